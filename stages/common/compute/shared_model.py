"""A model that tasks can load, on this machine or on a cluster's."""

import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Self

from dan_core.io import files
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from stages.common.compute import storage
from stages.common.compute.runner import Runner

_SECONDS_PER_IMAGE_AND_MEGABYTE = 0.0003


def seconds_to_read(folder: Path, count: int) -> float:
    megabytes = (folder / model_folder.WEIGHTS).stat().st_size / 1e6
    return count * megabytes * _SECONDS_PER_IMAGE_AND_MEGABYTE


@dataclass(frozen=True)
class SharedModel:
    locations: tuple[tuple[str, str], ...]
    """Each file's path in the model folder, and where tasks find it."""
    fingerprint: str
    device: str | None = None
    """None means a GPU if the process sees one."""

    @classmethod
    def from_folder(cls, folder: Path, runner: Runner) -> Self:
        paths = model_folder.files_in(folder)
        locations = tuple((str(path.relative_to(folder)), runner.share(path)) for path in paths)
        return cls(locations, model_folder.fingerprint(folder), task_device(runner))


def task_device(runner: Runner) -> str | None:
    """The CPU for Ray tasks that reserve no GPU, since they still see their node's."""
    return "cpu" if runner.on_ray and runner.gpus is None else None


@lru_cache(maxsize=1)
def load(model: SharedModel) -> Recognizer:
    if (first := Path(model.locations[0][1])).name == model_folder.DESCRIPTION:
        return Recognizer.load(first.parent, model.device)
    with tempfile.TemporaryDirectory() as folder:
        for name, location in model.locations:
            files.write_bytes(Path(folder, name), storage.read(location))
        return Recognizer.load(folder, model.device)
