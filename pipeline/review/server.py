"""Starting and ending `dan-pipeline review`."""

import multiprocessing
import os
import secrets
import signal
import socket
import threading
import webbrowser
from contextlib import ExitStack, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import schema
from pipeline.review import index, sources, worker
from pipeline.workspace import review_folder
from stages.common import layout
from stages.common.console import say
from stages.common.records import label_store

_LOOPBACK = "127.0.0.1"


def run(port: int, opens_browser: bool, trains: bool) -> None:
    if not folders.is_workspace(Path()):
        raise UserError(
            "this folder is not a workspace. Make one, and go into it: "
            "dan-pipeline init mine --unlabelled images/ && cd mine"
        )
    params, secret = schema.load(), secrets.token_urlsafe(24)
    label_store.read()  # A damaged store is reported now, and not at the first answer.
    with ExitStack() as stack:
        stack.enter_context(review_folder.page_open())
        layout.REVIEW_CACHE.chmod(0o700)
        listener = stack.enter_context(_listen(port))
        index.create()
        for key in ("problem", "is_training"):
            index.write_note(key, None)
        sources.list_unlabelled(params)
        reader = multiprocessing.get_context("spawn").Process(target=worker.run, args=[params])
        reader.start()
        stack.callback(reader.kill)
        threading.Thread(target=_report_end, args=[reader], daemon=True).start()

        # Imported while the reading process starts.
        import uvicorn

        from pipeline.review import app, guard
        from pipeline.review.session import Session

        session = Session(params, trains)
        stack.callback(session.training.stop)
        print(address := f"http://{_LOOPBACK}:{listener.getsockname()[1]}/{secret}/", flush=True)
        say(f"Each answer is saved at once in {layout.LABEL_STORE}. Ctrl-C ends the server.")
        if opens_browser:
            threading.Thread(target=_open, args=[address], daemon=True).start()
        served = guard.guarded(app.create(session), secret)
        config = uvicorn.Config(
            served, ws="none", lifespan="off", log_level="warning", timeout_graceful_shutdown=2
        )
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise UserError(
            f"--port {port}: {os.strerror(error.errno or 0)}. Choose another."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each reply waits 40 ms.
    return listener


def _report_end(reader: BaseProcess) -> None:
    reader.join()
    index.write_note("problem", "The process that reads images has ended. Start the server again.")


def _open(address: str) -> None:
    """Through a private file, since other users can see a browser's command line."""
    page = layout.REVIEW_CACHE.absolute() / "open.html"
    files.write_text(page, f'<meta http-equiv="refresh" content="0;url={address}">\n')
    webbrowser.open(page.as_uri())
