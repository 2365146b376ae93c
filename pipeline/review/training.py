"""Running `dvc repro` in the background, and following its log."""

import os
import re
import signal
import subprocess
import sys
import sysconfig
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import psutil

from dan_core.models import model_folder
from pipeline.review import index
from pipeline.review.labels import Snapshot
from stages.common import console, layout
from stages.common.records import label_store

LOG = layout.LOGS / "review.log"
_MIN_NEW = 30
_STEPS = {
    "convert": "Collecting the labels",
    "match": "Finding the answers in their photographs",
    "label": "Teaching",
    "train": "Training",
    "choose": "Learning which text is the answer",
    "evaluate": "Scoring",
    "report": "Writing the report",
    "register": "Registering the model",
}
_PROGRESS = re.compile(r"\S+: ([\d,]+) of ([\d,]+)(, [\d:]+ left|  |$)")


class Training:
    def __init__(self, is_automatic: bool) -> None:
        self._is_automatic, self._lock = is_automatic, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._state = "idle"
        weights = layout.MODEL / model_folder.WEIGHTS
        trained = datetime.fromtimestamp(weights.stat().st_mtime if weights.exists() else 0, UTC)
        self._learnt: str = index.note("learnt", label_store.timestamp(trained))
        """The labels from before this time have been trained on."""
        self._tried = self._learnt

    def start_if_due(self, labels: Snapshot) -> None:
        if self._is_automatic and not self._missing(labels):
            self.start()

    def start(self) -> None:
        with self._lock:
            if self._state != "running":
                self._state, self._tried = "running", label_store.timestamp()
                threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        """As Ctrl-C does, so that the next run goes on from the last checkpoint."""
        if (process := self._process) and process.poll() is None:
            self._state = "stopping"
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)

    def status(self, labels: Snapshot) -> dict[str, Any]:
        found = {
            "state": self._state,
            "new": sum(entry.time > self._learnt for entry in labels.by_hash.values()),
            "due_in": self._missing(labels) if self._is_automatic else None,
        }
        log = LOG.read_text("utf-8", "replace") if self._state != "idle" and LOG.exists() else ""
        return found | _read_log(log, self._state == "failed")

    def _missing(self, labels: Snapshot) -> int:
        """Each training waits for half as many labels again, since each adds less."""
        new = sum(entry.time > self._tried for entry in labels.by_hash.values())
        return max(max(_MIN_NEW, (len(labels.by_hash) - new) // 2) - new, 0)

    def _run(self) -> None:
        started, code = self._tried, None
        try:
            index.write_note("is_training", True)
            self._process = _start_dvc()
            code = self._process.wait()
        finally:
            if code == 0:
                self._learnt = started
            self._state = "done" if code == 0 else "idle" if self._state == "stopping" else "failed"
            index.write_note("learnt", self._learnt)
            index.write_note("is_training", False)


def _start_dvc() -> subprocess.Popen[bytes]:
    # Threads that spin while they wait would take the cores from the page.
    environment = {"OMP_WAIT_POLICY": "PASSIVE"} | os.environ
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    environment |= {"PYTHONUNBUFFERED": "1", console.LOG_SECONDS: "3"}
    LOG.parent.mkdir(parents=True, exist_ok=True)
    with LOG.open("wb") as log:
        command = [sys.executable, "-m", "dvc", "repro"]
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        process = subprocess.Popen(command, env=environment, start_new_session=True, **streams)
    with suppress(psutil.Error):
        psutil.Process(process.pid).nice(max(os.nice(0), 10))
    return process


def _read_log(log: str, has_failed: bool) -> dict[str, Any]:
    lines = [line for line in log.splitlines() if line.strip()]
    stages = re.findall(r"^Running stage '(\w+)", log, re.M)
    counted = _PROGRESS.match(lines[-1]) if lines else None
    done, total = (int(n.replace(",", "")) for n in counted.group(1, 2)) if counted else (0, 0)
    errors = [line for line in lines if line.lower().startswith("error")]
    return {
        "step": next((_STEPS[name] for name in reversed(stages) if name in _STEPS), "Preparing"),
        "share": done / total if total else None,
        "error": (errors or lines[-1:] or ["It did not start."])[0] if has_failed else None,
        "log": "\n".join(lines[-40:]),
    }
