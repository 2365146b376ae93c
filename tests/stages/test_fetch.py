import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dan_core.errors import UserError
from stages.common.compute.site import Site
from stages.common.records import receipt
from stages.common.sources import catalogue
from stages.common.sources.catalogue import Download, Entry
from stages.fetch import stage
from stages.fetch.download import DownloadError, download
from stages.fetch.settings import FetchJob
from tests.support import write

CONTENT = bytes(range(256)) * 2000
CHECKSUM = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"


@pytest.fixture
def server():
    """Answers each request with the next entry of `script`, and then behaves."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            action = host.script.pop(0) if host.script else "ok"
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
def test_a_cut_off_download_goes_on(server, tmp_path, script, starts):
    server.script = script
    download(server.item, tmp_path / "set.zip", pause=0)
    assert (tmp_path / "set.zip").read_bytes() == CONTENT and server.starts == starts


def test_a_later_run_keeps_what_an_earlier_one_got(server, tmp_path):
    server.script = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError, match="131,072 bytes so far are kept"):
        download(server.item, tmp_path / "set.zip", pause=0)
    assert not (tmp_path / "set.zip").exists()
    download(server.item, tmp_path / "set.zip")
    assert server.starts[-1] == 2**17


def test_a_wrong_checksum_is_never_kept(server, tmp_path):
    with pytest.raises(DownloadError, match="checksum"):
        download(Download(server.item.url, "md5:00"), tmp_path / "set.zip")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("answer", [403, "page"])
def test_a_login_says_what_to_put_where(server, tmp_path, monkeypatch, answer):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(catalogue.DATASETS, "locked", Entry((server.item,), login=True))
    server.script, job = [answer], FetchJob(name="a", dataset="locked")
    with pytest.raises(
        UserError, match=r"(?s)login.*work/downloads/locked.*set\.zip.*data\.mirror"
    ):
        stage.run(job, Site())
    placed = write(tmp_path / "work/downloads/locked/set.zip", CONTENT)
    stage.run(job, Site())
    assert receipt.read("a")[0].samefile(placed) and len(server.starts) == 1

    copy = write(tmp_path / "mirror/locked.tar.gz", "repacked")
    stage.run(job.model_copy(update={"mirror": str(copy.parent)}), Site())
    assert receipt.read("a") == [copy]
