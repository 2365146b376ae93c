"""What `init` learns from whole photographs: how large to search, and what the crops are like."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from dan_core import parallel
from dan_core.datasets import photographs
from dan_core.errors import UserError
from dan_core.fields import finder
from dan_core.fields.chooser import Chooser
from dan_core.fields.search import TEXT_HEIGHT, Search, side_of
from dan_core.finding import quads
from dan_core.finding.detector import Detector
from dan_core.images import decoding
from dan_core.images.decoding import ImageError
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from dan_core.recognizer import Recognizer
from dan_core.text import bidi
from pipeline.init import base_model, fitting
from pipeline.init.profile import DatasetProfile
from pipeline.init.unlabelled import Unlabelled, as_key, path_key
from pipeline.params import schema
from pipeline.registry import locating
from stages.common import image_files, typed_pages
from stages.common.console import say
from stages.common.photos import locating as answer_locating
from stages.common.photos.records import Photo
from stages.common.photos.settings import FieldsSettings
from stages.common.records.shards import Row
from stages.label.settings import SELF
from stages.match import crops

_WANTED, _MIN_SAMPLED, _MAX_SAMPLED = 24, 8, 40
"""The answers to find, and how many photographs to search for them."""
_SMALL = 0.1
"""The share of the answers that may be lower than the search likes. The closer look finds them."""
_MIN_SIZE, _MAX_SIZE = 400, 1600
_EXPECTED_IMAGES, _SHORT = 80, range(3, 19)
"""With no answers yet: the photographs that training is sized for, and an answer's length."""


@dataclass
class WholeImages:
    """The options that go with `--field`, and what its training photographs have shown so far."""

    names: list[str]
    detector: str | None = None
    unlabelled: Sequence[Path] = ()
    teacher: str | None = None
    settings: FieldsSettings = field(init=False)
    _has_size: bool = False
    _images: int = 0
    _heights: list[float] = field(default_factory=list)
    """Of the answers that were found, as shares of their photographs' sides."""

    def configure(self, base: str | None, keys: dict[str, Any]) -> None:
        """`keys` are the user's own for the `fields` section. A general model reads the lines."""
        named = (model for model in (base, self.teacher) if model)
        general = (m for m in named if m == model_folder.STARTER or model_files.find(m))
        values = {"names": self.names, "reader": next(general, model_files.PPOCR)} | _inherited(
            base
        )
        values |= ({"detector": self.detector} if self.detector else {}) | keys
        for key in values.keys() & {"reader", "detector"}:
            values[key] = as_key(str(values[key]))
        self.settings, self._has_size = schema.from_options(FieldsSettings, values), "size" in keys

    def as_crops(self, whole: DatasetProfile, path: Path, training: bool) -> DatasetProfile:
        """The profile of the crops that `match` will cut, from a sample of the photographs."""
        rows = Random(0).sample(whole.examples, len(whole.examples))
        photos = [Photo(r.id, r.image, r.hash, photographs.decode(r.text)) for r in rows]
        texts = [text for photo in photos for own in photo.texts.values() for text in own]
        found = DatasetProfile(whole.format, whole.splits, whole.rejected, Counter("".join(texts)))
        scale, found.image_folder = whole.lengths.total() / len(photos), whole.image_folder
        found.lengths.update({n: round(c * scale) for n, c in Counter(map(len, texts)).items()})
        if not training:
            return found
        for name in self.names:
            if not any(photo.labels[name] for photo in photos):
                raise UserError(
                    f"{path}: the field {name!r} is always empty. Fill in some answers."
                )
        left, right = bidi.strong_counts("".join(texts))
        self.settings = self.settings.replace(rtl=self.settings.rtl or right > left)
        self._images += whole.lengths.total()
        say(f"looking for the answers in some of the images of {path}")
        wanted = [photo for photo in photos if any(photo.labels.values())][:_MAX_SAMPLED]
        for count, (own, heights) in enumerate(self._search(wanted, photos), start=1):
            found.examples += own
            self._heights += heights
            if len(found.examples) >= _WANTED and count >= _MIN_SAMPLED:
                break
        if not found.examples:
            raise UserError(
                f"{path}: no answer was found in {len(wanted)} of its images. Write the answers as "
                "they are printed. For another script, name a recogniser with --from. For very "
                "small text, add --set fields.size=2000."
            )
        return found

    def unanswered(self) -> DatasetProfile:
        """With no answers yet, the short lines of a few photographs stand in for them."""
        found, search = DatasetProfile("typed"), self._searcher()
        with (
            tempfile.TemporaryDirectory() as scratch,
            image_files.list_files(self.unlabelled, True, Path(scratch, "unpacked")) as listed,
        ):
            for source in Random(0).sample(listed, min(len(listed), _MAX_SAMPLED)):
                with suppress(ImageError):
                    found.examples += _short_lines(search, next(typed_pages.pages_of(source)))
                if len(found.examples) >= _WANTED:
                    break
        if not found.examples:
            raise UserError(
                f"no text was found in the images of {self.unlabelled[0]}. For another script, "
                "name a recogniser with --from. For very small text, add --set fields.size=2000."
            )
        self._images, self._has_size = _EXPECTED_IMAGES, True
        lengths = cycle(len(row.text) for row in found.examples)
        found.lengths.update(islice(lengths, self._images * len(self.names)))
        return found

    def section(self) -> dict[str, Any]:
        if self._has_size:
            return self.settings.model_dump()
        size = np.clip(TEXT_HEIGHT / np.quantile(self._heights, _SMALL), _MIN_SIZE, _MAX_SIZE)
        return self.settings.model_dump() | {"size": int(round(size, -1))}

    def hold_out(self, may_fold: bool) -> dict[str, Any]:
        """Confidence is calibrated image by image, however many answers each has."""
        folds = {"train.folds": 2} if may_fold and fitting.are_few(self._images) else {}
        return {"data.holdout": fitting.fit_holdout(self._images)} | folds

    def teaching(self, base: str | None, answers: int) -> Unlabelled | None:
        """`answers` is the number in the training images."""
        if not self.unlabelled:
            return None
        with (
            tempfile.TemporaryDirectory() as scratch,
            image_files.list_files(self.unlabelled, True, Path(scratch, "unpacked")) as found,
        ):
            say(f"{len(found):,} unlabelled files")
        is_large = base not in (None, model_folder.STARTER, base_model.SCRATCH)
        teacher = self.teacher or (SELF if is_large else model_files.PPOCR)
        keys = {"label.unlabelled": path_key(self.unlabelled), "label.teacher": as_key(teacher)}
        count = round(len(found) * answers / self._images)
        return Unlabelled(keys, count, DatasetProfile("unlabelled"))

    def _search(
        self, wanted: Sequence[Photo], photos: Sequence[Photo]
    ) -> Iterator[tuple[list[Row], list[float]]]:
        names = self.settings.names
        choosers = [Chooser.untrained(name, [p.texts[name] for p in photos]) for name in names]
        work, threads = partial(_match, self._searcher(), choosers), parallel.threads()
        return parallel.prefetch_map(work, wanted, threads - 1, threads)

    def _searcher(self) -> Search:
        settings = self.settings
        with locating.folder_of(settings.reader) as folder:
            read = Recognizer.load(folder, "cpu").read
        return Search(Detector.load(settings.detector), read, settings.size, settings.rtl)


def _short_lines(search: Search, page: typed_pages.FilePage) -> Iterator[Row]:
    for line in next(search.looks(page.pixels)).lines:
        if len(line.reading.text) in _SHORT:
            crop = quads.cut(page.pixels, np.array(line.polygon))
            data = decoding.encode_png(crop)
            yield Row(page.id, data, line.reading.text, crop.shape[1], len(crop))


def _match(search: Search, choosers: list[Chooser], photo: Photo) -> tuple[list[Row], list[float]]:
    looks = search.looks(pixels := decoding.load(photo.image))
    located = list(answer_locating.locate(looks, photo.labels, choosers, search.rtl))
    rows = [row for row in crops.rows(photo, pixels, located) if isinstance(row, Row)]
    rows = [row for row in rows if not row.id.endswith(crops.SECOND)]
    return rows, [row.height / side_of(pixels.shape[1], len(pixels)) for row in rows]


def _inherited(base: str | None) -> dict[str, Any]:
    """The detector and the reader of a base that has fields, if it is a folder."""
    if base and Path(base).is_dir() and not model_files.find(base):
        with locating.folder_of(base) as folder:
            if (own := folder / model_folder.FIELDS).exists():
                return {"reader": own / finder.READER, "detector": own / finder.DETECTOR}
    return {}
