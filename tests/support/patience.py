"""Waiting that ends when the work stops, however slow the machine is."""

import subprocess
import tempfile
import time
from contextlib import suppress

import psutil

STALL_SECONDS, PROGRESS_CPU_SECONDS = 150, 10
"""An idle Ray stays under this share of a core."""
MOST_CPU_SECONDS = 1200
"""Ends a loop that only seems to work."""


def wait_for(condition):
    used, since, marked, looked = {}, time.monotonic(), 0, time.monotonic()
    while True:
        before = time.thread_time()
        if value := condition():
            return value
        time.sleep(max(0.05, 10 * (time.thread_time() - before)))  # Asking must not slow the work.
        if (now := time.monotonic()) > looked + 3:
            looked, total = now, _cpu_seconds(used)
            if total > marked + PROGRESS_CPU_SECONDS:
                since, marked = now, total
            assert now - since < STALL_SECONDS, "the work has stopped"
            assert total < MOST_CPU_SECONDS, "the work does not end"


def _cpu_seconds(used):
    """Of all that this process has started. `used` remembers those that have ended."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            used[process] = sum(process.cpu_times()[:2])
    return sum(used.values())


def exit_code(process):
    wait_for(lambda: process.poll() is not None)
    return process.returncode


def complete(command, **options):
    """`subprocess.run`, with the output as text."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=out, stderr=errors, **options) as process:
            try:
                exit_code(process)
            finally:
                process.kill()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(command, process.returncode, out.read(), errors.read())
