"""The two kinds of teacher: a `Recognizer`, and a Transformers image-to-text model."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from dan_core.errors import UserError
from dan_core.images.decoding import ImageLike
from dan_core.io import files, hub
from dan_core.models import model_folder
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from stages.common.compute import shared_model
from stages.common.compute.runner import Runner
from stages.common.compute.shared_model import SharedModel
from stages.label import image_to_text

_CONFIG = "config.json"
_IMAGE_TO_TEXT_SECONDS_PER_CROP = 5


def as_image_to_text(name: str) -> str | None:
    """The folder or the exact revision, if the name is that of a Transformers model."""
    with suppress(UserError, OSError, ValueError):  # It is then tried as a recogniser.
        repository = hub.Repository.from_url(name) if name.startswith(hub.SCHEME) else None
        config = repository.get(_CONFIG) if repository else Path(name, _CONFIG)
        if "architectures" in json.loads(config.read_bytes()):
            return str(replace(repository, revision=config.parent.name)) if repository else name
    return None


@dataclass(frozen=True)
class RecognizerTeacher:
    folder: Path
    shared: SharedModel | None = None
    is_slow = False

    def fingerprint(self) -> str:
        return model_folder.fingerprint(self.folder)

    def seconds_to_read(self, count: int) -> float:
        return shared_model.seconds_to_read(self.folder, count)

    def for_tasks(self, runner: Runner) -> Self:
        return replace(self, shared=SharedModel.from_folder(self.folder, runner))

    def read(self, images: Sequence[ImageLike]) -> list[Reading]:
        return (shared_model.load(self.shared) if self.shared else self._local).read(images)

    @cached_property
    def _local(self) -> Recognizer:
        return Recognizer.load(self.folder)


@dataclass(frozen=True)
class ImageToTextTeacher:
    location: str
    device: str | None = None
    is_slow = True

    def fingerprint(self) -> str:
        paths = sorted(path for path in Path(self.location).glob("*") if path.is_file())
        return files.value_hash([files.file_hash(path) for path in paths] or self.location)

    def seconds_to_read(self, count: int) -> float:
        return count * _IMAGE_TO_TEXT_SECONDS_PER_CROP

    def for_tasks(self, runner: Runner) -> Self:
        is_local = not self.location.startswith(hub.SCHEME)
        location = str(Path(self.location).absolute()) if is_local else self.location
        return replace(self, location=location, device=shared_model.task_device(runner))

    def read(self, images: Sequence[ImageLike]) -> list[Reading]:
        return image_to_text.load(self.location, self.device).read(images)


Teacher = RecognizerTeacher | ImageToTextTeacher


def open_teacher(location: str) -> Teacher:
    """`location` is a model folder, or an image-to-text model's folder or revision."""
    is_recognizer = Path(location, model_folder.DESCRIPTION).is_file()
    return RecognizerTeacher(Path(location)) if is_recognizer else ImageToTextTeacher(location)
