"""The files in `work/plan`. DVC reruns a stage when the bytes of its job file change.

So a file holds the stage's version and only the keys that differ from their defaults. A release
can then add a key without rerunning anything.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.settings import Settings
from pipeline.workspace import format1, jobs, versions
from stages.common import layout
from stages.common.console import say

FORMAT = 2


@dataclass(frozen=True)
class JobFile:
    job: Any
    version: int
    data: bytes


def path_of(name: str) -> Path:
    """`name` is DVC's for the stage, such as `convert@iiit5k`."""
    return layout.PLAN / f"{name}.json"


def read(name: str) -> JobFile:
    stage, record = name.partition("@")[0], files.read_json(path_of(name), FORMAT)
    version = format1.version(stage, record) if record["format"] == 1 else record["version"]
    return JobFile(jobs.parse(stage, record["job"]), version, path_of(name).read_bytes())


def find(name: str) -> JobFile | None:
    with suppress(UserError, ValidationError):
        return read(name)
    return None


def encode(name: str, job: Settings, stored: JobFile | None, lock: str) -> bytes:
    """The job's file. Of the ways to write it, the one that `lock`, dvc.lock's text, names wins."""
    stage = name.partition("@")[0]
    version = versions.current(stage, job)
    records = [
        {"format": FORMAT, "version": version, "job": job.model_dump(exclude_defaults=True)},
        format1.record(stage, job),  # A clone has dvc.lock, but no stored file.
    ]
    options = [_bytes(record) for record in records if record]
    # Compared as JSON, since the order of sets matters.
    if stored and stored.job.model_dump_json() == job.model_dump_json():
        if stored.version == version:
            options.insert(0, stored.data)
        # Users know what they changed in params.yaml, but not what an upgrade changed.
        for number, reason in versions.changes(stage, job).items():
            if number > stored.version:
                say(f"plan: {name} must run again, because this release {reason}")
    return next((data for data in options if _md5(data) in lock), options[0])


def _bytes(record: dict[str, Any]) -> bytes:
    return (json.dumps(record, ensure_ascii=False, indent=1) + "\n").encode()


def _md5(data: bytes) -> str:
    return hashlib.md5(data, usedforsecurity=False).hexdigest()
