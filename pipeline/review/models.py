"""Which model fills in the page: at first the teacher, and then the best that has been trained."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dan_core.errors import UserError
from dan_core.fields.finder import Fields
from dan_core.images.decoding import ImageLike
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from pipeline.params.schema import Params
from pipeline.registry import locating
from stages.common import hashing, layout
from stages.common.records import data_index, trained_on, training_summary, validation
from stages.label.settings import SELF
from stages.label.teachers import RecognizerTeacher, open_teacher

_TUNED = layout.TEACHER_WORKSPACE / layout.MODEL, layout.TUNED_TEACHER
"""The first is ready minutes earlier. A clone has only the second."""
_COMPARED = 200


@dataclass(frozen=True)
class Model:
    key: str
    read: Callable[[Sequence[ImageLike]], list[Reading]]
    recognizer: Recognizer | None = None
    """None for an image-to-text model."""
    learnt: set[int] = field(default_factory=set)
    """Short hashes of the images that it was trained on with their true labels."""

    @property
    def is_rtl(self) -> bool:
        return bool(self.recognizer and self.recognizer.description.direction == "rtl")


class Models:
    def __init__(self, params: Params) -> None:
        self._params = params
        self._times: object = None
        with locating.teacher(self._first_name()) as location:
            self._first = self.current = _load(location)
        self._used = {self.current.key}
        self.update()

    def update(self) -> None:
        """Take a new model, if a training has finished one. An old one never comes back."""
        times = [_finished(folder) for folder in (layout.MODEL, *_TUNED)]
        if times == self._times:
            return
        with suppress(UserError, OSError):  # A stage is replacing its files, so try again later.
            if (folder := self._best()) and model_folder.fingerprint(folder) not in self._used:
                self.current = _load(str(folder))
                self._used.add(self.current.key)
            self._times = times

    def _first_name(self) -> str:
        params = self._params
        if params.fields:
            return params.fields.reader
        name = params.train.base if params.label.teacher == SELF else params.label.teacher
        return name or model_folder.STARTER

    def _best(self) -> Path | None:
        params, own = self._params, layout.MODEL if _finished(layout.MODEL) else None
        if params.fields:
            return own
        if not (params.for_teacher() and any(map(_is_tuned, _TUNED))):
            return own if own and self._beats_first() else None
        tuned = next((f for f in _TUNED if _is_tuned(f) and _finished(f)), None)
        if not (own and tuned):
            return tuned
        is_smaller = _is_imported(tuned) and not _is_imported(own)
        return tuned if is_smaller or _finished(own) < _finished(tuned) else own

    def _beats_first(self) -> bool:
        """On the validation labels. Without any, a student knows no more than its teacher."""
        scores = training_summary.read().validation
        if not (scores and (layout.PRIORS / data_index.FILE).exists()):
            return False
        if self._first.recognizer is None:  # It would take too long, and it cannot learn.
            return True
        rows = validation.sample(data_index.read(), _COMPARED)
        texts = (reading.text for reading in self._first.read([row["image"] for row in rows]))
        protocol = self._params.evaluate.protocol
        first = metrics.count_errors((row["text"] for row in rows), texts, protocol).scores()
        return scores["cer"] <= first["cer"]


def _is_tuned(folder: Path) -> bool:
    """With too few labels, `out/label/teacher` may be a copy of the base."""
    return (folder / training_summary.FILE).exists() or (folder == _TUNED[0] and folder.exists())


def _finished(folder: Path) -> int:
    """When its last file was written. It is 0 until the model is whole."""
    needed = [folder / name for name in model_folder.FILES]
    if folder == layout.MODEL and layout.PHOTOS.exists():
        needed.append(folder / model_folder.FIELDS)
    try:
        return max(path.stat().st_mtime_ns for path in needed)
    except FileNotFoundError:
        return 0


def _is_imported(folder: Path) -> bool:
    return model_folder.read_description(folder).model.encoder.part.imported


def _load(location: str) -> Model:
    if not isinstance(teacher := open_teacher(location), RecognizerTeacher):
        return Model(files.value_hash(location), teacher.read)
    recognizer = Recognizer.load(teacher.folder, "cpu")
    learnt = trained_on.labelled(recognizer.description.trained_on)
    if recognizer.finder:
        learnt = hashing.unpack(Fields.read(teacher.folder / model_folder.FIELDS).trained_on)
    return Model(teacher.fingerprint(), recognizer.read, recognizer, set(learnt.tolist()))
