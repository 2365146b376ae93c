"""Commands and servers that a test starts, and then ends."""

import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

import psutil
import requests

from tests.support.commands import ENVIRONMENT

SEEN = {}


@contextmanager
def running(folder, *words):
    """Start a command in its own process group. Yields it and a function that gives its output."""
    log = folder.parent / "output.log"
    with log.open("w") as file:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env=ENVIRONMENT,
            stdout=file,
            stderr=file,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            yield process, log.read_text
        finally:
            for left in family(folder):
                with suppress(psutil.Error):
                    left.kill()
            process.wait()


def family(folder):
    """The live processes that `running` started: those in its folder, and their children.

    Ray's workers leave the folder, so they are remembered in case they outlive their parents.
    """
    known, alive = SEEN.setdefault(folder, set()), []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cwd() == str(folder) and process.pid != os.getpid():
                known |= {process, *process.children(recursive=True)}
    for process in known:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def answers(port, process, output):
    assert process.poll() is None, output()
    with suppress(requests.ConnectionError):
        return requests.get(f"http://127.0.0.1:{port}/health").ok
