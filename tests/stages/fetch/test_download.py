import gzip
import hashlib
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dan_core.datasets import catalogue
from dan_core.datasets.catalogue import Download, PublicDataset
from dan_core.errors import UserError
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import fetched_files
from stages.fetch import stage
from stages.fetch.download import DownloadError, download
from stages.fetch.settings import FetchJob
from tests.support.samples import write

CONTENT = bytes(range(256)) * 2000
CHECKSUM = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"


@pytest.fixture
def server():
    """Answers each request with the next entry of `script`, and then behaves."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            action = host.script.pop(0) if host.script else "ok"
            if callable(action):
                status, headers, body = action(self.headers)
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)
                return
            wanted = self.headers.get("Range") if action != "no ranges" else None
            start = int(wanted[6:-1]) if wanted else 0
            host.starts.append(start)
            self.send_response(action if isinstance(action, int) else 206 if start else 200)
            self.send_header("Content-Length", str(len(CONTENT) - start))
            self.send_header("Content-Type", "text/html" if action == "page" else "application/zip")
            self.end_headers()
            if action in ("ok", "cut", "no ranges"):
                self.wfile.write(CONTENT[start : start + 2**17 if action == "cut" else None])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        host.script, host.starts = [], []
        host.item = Download(f"http://127.0.0.1:{host.server_port}/set.zip", CHECKSUM)
        threading.Thread(target=host.serve_forever, args=(0.02,), daemon=True).start()
        yield host
        host.shutdown()


@pytest.mark.parametrize(
    ("script", "starts"),
    [(["cut", 503, "cut"], [0, 2**17, 2**17, 2**18]), (["cut", "no ranges"], [0, 0])],
)
def test_a_cut_off_download_resumes(server, tmp_path, script, starts):
    server.script = script
    download(server.item, tmp_path / "set.zip", backoff=0)
    assert (tmp_path / "set.zip").read_bytes() == CONTENT and server.starts == starts


def test_a_later_run_keeps_what_an_earlier_one_got(server, tmp_path):
    server.script = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError, match="131,072 bytes so far are kept"):
        download(server.item, tmp_path / "set.zip", backoff=0)
    assert not (tmp_path / "set.zip").exists()
    download(server.item, tmp_path / "set.zip")
    assert server.starts[-1] == 2**17


def test_failures_are_counted_anew_after_each_progress(server, tmp_path):
    server.script = ["cut", 500, 500] * 3
    download(server.item, tmp_path / "set.zip", backoff=0)
    assert (tmp_path / "set.zip").read_bytes() == CONTENT


def test_a_wrong_checksum_is_never_kept(server, tmp_path):
    with pytest.raises(DownloadError, match="checksum"):
        download(Download(server.item.url, "md5:00"), tmp_path / "set.zip")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("answer", [403, "page"])
def test_a_login_says_what_to_put_where(server, tmp_path, monkeypatch, answer):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(catalogue.DATASETS, "locked", PublicDataset((server.item,), login=True))
    server.script, job = [answer], FetchJob(name="a", dataset="locked")
    with pytest.raises(
        UserError, match=r"(?s)login.*work/downloads/locked.*set\.zip.*data\.mirror"
    ):
        stage.run(job, RuntimeSettings())
    placed = write(tmp_path / "work/downloads/locked/set.zip", CONTENT)
    stage.run(job, RuntimeSettings())
    assert fetched_files.read("a")[0].samefile(placed) and len(server.starts) == 1

    copy = write(tmp_path / "mirror/locked.tar.gz", "repacked")
    stage.run(job.model_copy(update={"mirror": str(copy.parent)}), RuntimeSettings())
    assert fetched_files.read("a") == [copy]


def cut_off(headers):
    return lambda asked: (200, {"Content-Length": len(CONTENT)} | headers, CONTENT[: 2**17])


def unchecked(server, target):
    download(Download(server.item.url), target, backoff=0)
    assert list(target.parent.iterdir()) == [target]
    return target.read_bytes()


@pytest.mark.parametrize("name", ["ETag", "Last-Modified"])
@pytest.mark.parametrize("obeys", [True, False])
def test_a_file_that_changed_meanwhile_is_not_spliced(server, tmp_path, name, obeys):
    new, conditions = CONTENT[::-1], []

    def changed(asked):
        conditions.append(asked["If-Range"])
        if asked["Range"] and not obeys:
            extent = f"bytes {2**17}-{len(new) - 1}/{len(new)}"
            return 206, {name: '"2"', "Content-Range": extent}, new[2**17 :]
        return 200, {name: '"2"'}, new

    server.script = [cut_off({name: '"1"'}), changed, changed]
    assert unchecked(server, tmp_path / "set.zip") == new and conditions[0] == '"1"'


def test_a_file_that_cannot_be_told_from_another_starts_again(server, tmp_path):
    server.script = [cut_off({"ETag": 'W/"weak"'})]
    assert unchecked(server, tmp_path / "set.zip") == CONTENT and server.starts == [0]


def test_a_short_range_is_not_taken_for_the_rest(server, tmp_path):
    extent = f"bytes {2**17}-{2**18 - 1}/{len(CONTENT)}"
    server.script = [
        cut_off({"ETag": '"1"'}),
        lambda asked: (206, {"Content-Range": extent}, CONTENT[2**17 : 2**18]),
    ]
    assert unchecked(server, tmp_path / "set.zip") == CONTENT and server.starts == [2**18]


@pytest.mark.parametrize(
    ("name", "sent", "kept"), [("a.tar.gz", 1, 1), ("a.tgz", 2, 1), ("a.txt", 1, 0)]
)
def test_only_compression_for_transport_is_undone(server, tmp_path, name, sent, kept):
    layers = [CONTENT, once := gzip.compress(CONTENT), gzip.compress(once)]
    server.script = [lambda asked: (200, {"Content-Encoding": "gzip"}, layers[sent])]
    assert unchecked(server, tmp_path / name) == layers[kept]


def test_a_server_that_asks_for_a_pause_gets_it(server, tmp_path, monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    waits = [7, formatdate(time.time() + 60, usegmt=True), "soon", 7200]
    server.script = [lambda asked, w=wait: (429, {"Retry-After": w}, b"") for wait in waits]
    last = server.script.pop()
    assert unchecked(server, tmp_path / "set.zip") == CONTENT
    assert pauses == pytest.approx([7, 58, 0], abs=3)
    server.script = [last]
    with pytest.raises(DownloadError, match="wait 120 minutes"):
        download(server.item, tmp_path / "other.zip")
