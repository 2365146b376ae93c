"""The review page's server: in the test's own process, or as the real command with a browser."""

import csv
import io
import shutil
from contextlib import contextmanager

from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from pipeline.params import schema
from pipeline.review import app, guard, index, sources
from pipeline.review.session import Session
from pipeline.review.worker import Worker
from stages.common import layout
from tests.support.patience import STALL_SECONDS, wait_for
from tests.support.processes import running

ADDRESS = "http://127.0.0.1:7000/secret/"


class Served:
    """For the workspace in the current folder. The reading process's work is done by `read`."""

    def __init__(self):
        params = schema.load()
        layout.REVIEW_CACHE.mkdir(parents=True, exist_ok=True)
        index.create()
        sources.list_unlabelled(params)
        self.worker, self.session = Worker(params), Session(params, trains=False)
        self.client = TestClient(guard.guarded(app.create(self.session), "secret"), ADDRESS)
        self.read()

    def read(self):
        self.worker.look_for_changes()
        while self.worker.step():
            pass

    def get(self, path, **query):
        return self.client.get(f"api/{path}", params=query).raise_for_status().json()

    def post(self, item, **change):
        return self.client.post("api/answers", json=[{"id": item["id"]} | change])

    def answer(self, item, **change):
        return self.post(item, **change).raise_for_status().json()[0]

    def item(self, name):
        [found] = index.items("name = :name AND origin != 'suspect'", name=name)
        return self.get(f"items/{found.hash}")

    def table(self):
        return rows_of(self.client.get("texts.csv").content)


def rows_of(table):
    rows = csv.DictReader(io.StringIO(table.decode("utf-8-sig"), newline=""))
    return {row.pop("image"): row for row in rows}


@contextmanager
def server(folder, *options):
    """Yields the process and its address."""
    with running(folder, "dan-pipeline", "review", "--no-browser", *options) as (process, output):
        wait_for(lambda: "\n" in output() or process.poll() is not None)
        yield process, output().splitlines()[0]
        assert "Traceback" not in output(), output()


@contextmanager
def browser(**options):
    """A Chromium context. Any script error, or request to another host, fails the test."""
    problems = []
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        context = chromium.new_context(**options)
        context.set_default_timeout(1000 * STALL_SECONDS)
        expect.set_options(timeout=1000 * STALL_SECONDS)
        context.on("weberror", lambda event: problems.append(event.error))
        context.on("dialog", problems.append)
        context.on("request", lambda r: "//127.0.0.1:" in r.url or problems.append(r.url))
        context.on("console", lambda m: "Security Policy" in m.text and problems.append(m.text))
        yield context
    assert not problems
