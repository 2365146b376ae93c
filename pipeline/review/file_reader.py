"""Turning unlabelled files into items with readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dan_core.fields.search import Search
from dan_core.finding import quads
from dan_core.finding.detector import Detector
from dan_core.finding.page import read_page
from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from pipeline.params.schema import Params
from pipeline.registry import locating
from pipeline.review import index, sources
from pipeline.review.index import Item
from pipeline.review.models import Model
from stages.common import hashing
from stages.common.records import label_store
from stages.common.records.label_store import Answers
from stages.common.records.line_keys import LineKeys
from stages.label import reading as label_reading

_DOUBTFUL = 0.8
"""A character with a lower probability is marked."""
_UNKNOWN = 0.5
"""The confidence of an empty reading, which is often no text at all, and of a missing one."""


@dataclass
class FileReader:
    params: Params

    def read(self, found: Sequence[tuple[str, str]], model: Model) -> dict[str, list[Item] | str]:
        """For each name and path: the file's items, or why it cannot be read."""
        results: dict[str, list[Item] | str] = {}
        unread: list[tuple[list[Item], Item, Pixels]] = []
        for name, path in found:
            try:
                parts = list(self._parts(name, path, model))
            except ImageError as error:
                results[name] = str(error)
                continue
            results[name] = own = [item for item, crop in parts if crop is None]
            unread += [(own, item, crop) for item, crop in parts if crop is not None]
        readings = model.read([crop for *_, crop in unread])
        for (own, item, _), reading in zip(unread, readings, strict=True):
            own.append(replace(item, **_reading_fields(reading)))
        return results

    def _parts(self, name: str, path: str, model: Model) -> Iterator[tuple[Item, Pixels | None]]:
        """Each item, with its crop if that is yet to be read."""
        kind, data = sources.kind_of(self.params), decoding.read_bytes(path)
        pages = (
            [lambda: label_reading.load_crop(data)] if kind == "crop" else page_images.pages(data)
        )
        known = index.items("file = :name ORDER BY rowid", name=name) if kind != "crop" else []
        for number, decode in enumerate(pages):
            key = hashing.pixel_hash(pixels := decode())
            page = Item(key, kind, "unlabelled", name, file=name, place=number, model=model.key)
            height, width = pixels.shape[:2]
            page = replace(page, width=width, height=height, content=key, draw=index.draw_of(key))
            own = [item for item in known if item.hash.startswith(key) and item.place == number]
            if kind == "crop":
                yield page, pixels
            elif kind == "photo":
                page = replace(page, name=f"{name}#{number + 1}") if len(pages) > 1 else page
                yield self._photo(page, pixels, own, model), None
            elif own:  # The lines stay as they were found.
                yield from ((replace(x, model=model.key), _cut(pixels, x)) for x in own)
            else:
                yield from ((line, None) for line in self._lines(page, pixels, model))

    def _lines(self, page: Item, pixels: Pixels, model: Model) -> Iterator[Item]:
        typed = LineKeys(label_store.by_hash(label_store.read()))
        for line in read_page(pixels, self._detector, model.read, model.is_rtl).lines:
            at = hashing.position(line.polygon)
            key, name = f"{page.hash}@{at}", f"{page.name}#{page.place + 1}:{at}"
            key = [key, *typed.near(key, quads.size(np.array(line.polygon))[1])][-1]
            item = replace(page, hash=key, name=name, polygons=[line.polygon], row=line.row)
            item = replace(item, content=hashing.pixel_hash(_cut(pixels, item)))
            yield replace(item, draw=index.draw_of(key), **_reading_fields(line.reading))

    def _photo(self, item: Item, pixels: Pixels, known: list[Item], model: Model) -> Item:
        if known:
            lines = known[0].lines
        else:
            looks = self._search.looks(pixels)
            found = next(looks).lines or next(looks).lines
            lines = [(line.reading.text, line.polygon) for line in found]
        item = replace(item, lines=lines, confidence=_UNKNOWN)
        if not (model.recognizer and model.recognizer.finder):
            return item
        (answers,) = model.recognizer.read_fields([pixels])
        reading: Answers = {answer.field: [] for answer in answers}
        for answer in (given := [answer for answer in answers if answer.text]):
            reading[answer.field].append(answer.text)
        confidence = min(answer.confidence for answer in answers)
        return replace(
            item, reading=reading, confidence=confidence, polygons=[a.polygon for a in given]
        )

    @cached_property
    def _detector(self) -> Detector:
        return Detector.load((self.params.fields or self.params.label).detector)

    @cached_property
    def _search(self) -> Search:
        settings = self.params.fields
        assert settings
        with locating.folder_of(settings.reader) as folder:
            read = Recognizer.load(folder, "cpu").read
        return Search(self._detector, read, settings.size, settings.rtl)


def _cut(pixels: Pixels, line: Item) -> Pixels:
    return quads.cut(pixels, np.array(line.polygons[0]))


def _reading_fields(reading: Reading) -> dict[str, Any]:
    chars = enumerate(reading.chars)
    return {
        "reading": reading.text,
        "confidence": float(reading.confidence) if reading.text else _UNKNOWN,
        "doubts": [[n, int(c.x0), int(c.x1)] for n, c in chars if c.confidence < _DOUBTFUL],
    }
