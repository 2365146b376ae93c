"""What a model answered for each labelled photograph, and why it missed what it missed."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from dan_core.fields import answers, matching, outlines
from dan_core.fields.answers import Answer
from dan_core.fields.chooser import Chooser
from dan_core.fields.finder import Finder
from dan_core.finding import quads
from dan_core.finding.page import Page, Read
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.io import files
from dan_core.text.protocols import PROTOCOLS
from stages.common.photos import locating
from stages.common.photos.records import Photo

FILE = "answers.jsonl"
Cause = Literal["finding", "choosing", "reading"]


@dataclass(frozen=True)
class Outcome:
    id: str
    hash: str
    group: str | None
    labels: dict[str, list[str]]
    answers: list[Answer]
    places: dict[str, list[list[Points]]]
    """For each true answer, the outlines of the text that resembles it."""

    def texts(self, field: str, protocol: str) -> tuple[set[str], set[str]]:
        """The true answers and the given ones, as the protocol compares them."""
        given = (answer.text for answer in self.answers if answer.field == field)
        true, found = (
            {*map(PROTOCOLS[protocol], own)} - {""} for own in (self.labels[field], given)
        )
        return true, found

    def is_right(self, answer: Answer, protocol: str) -> bool:
        true, _ = self.texts(answer.field, protocol)
        return PROTOCOLS[protocol](answer.text) in true if answer.text else not true

    def errors(self, field: str, protocol: str) -> list[Cause]:
        """A cause for each missed answer, and for each further one that should not be there."""
        given = (answer for answer in self.answers if answer.field == field and answer.text)
        wrong = [answer for answer in given if not self.is_right(answer, protocol)]
        true, found = self.texts(field, protocol)
        labels = zip(self.labels[field], self.places[field], strict=True)
        distinct = {PROTOCOLS[protocol](text): (text, places) for text, places in labels}
        causes = [_cause(*distinct[text], wrong) for text in sorted(true - found)]
        spurious: list[Cause] = ["choosing"]
        return causes + spurious * (len(wrong) - len(causes))


def _cause(label: str, places: list[Points], wrong: list[Answer]) -> Cause:
    """With no boxes, text that was misread beyond recognition counts as not found."""
    if not places:
        return (
            "reading" if any(matching.distance(label, a.text) <= 0.5 for a in wrong) else "finding"
        )
    pairs = product((answer.polygon for answer in wrong), places)
    is_chosen = any(outlines.overlap(np.array(a), np.array(b), max) > 0.7 for a, b in pairs)
    return "reading" if is_chosen else "choosing"


def of(
    photo: Photo,
    pixels: Pixels,
    looks: Iterable[Page],
    choosers: Sequence[Chooser],
    read: Read,
    rtl: bool,
) -> Outcome:
    """Its answers are not calibrated yet."""
    taken: list[Page] = []

    def noted() -> Iterator[Page]:
        for page in looks:
            taken.append(page)
            yield page

    found = answers.find(pixels, noted(), choosers, read, rtl)
    places = {name: [list[Points]() for _ in own] for name, own in photo.labels.items()}
    for look in (next(locating.locate([page], photo.labels, choosers, rtl)) for page in taken):
        for name, own in places.items():
            for listed, matches in zip(own, look.matches[name], strict=True):
                listed += [
                    quads.points(outlines.around(outlines.rows_of(look.layout, c))) for c in matches
                ]
    return Outcome(photo.id, photo.hash, photo.group, photo.texts, found, places)


def by_model(
    photo: Photo, pixels: Pixels, finder: Finder, read: Read, precision: float = 0.95
) -> Outcome:
    """With the answers that `Recognizer.read_fields` gives."""
    choosers = finder.fields.choosers
    outcome = of(photo, pixels, finder.looks(pixels), choosers, read, finder.fields.rtl)
    return calibrated(outcome, choosers, precision)


def calibrated(outcome: Outcome, choosers: Sequence[Chooser], precision: float) -> Outcome:
    return replace(outcome, answers=answers.calibrated(outcome.answers, choosers, precision))


def write(path: Path, outcomes: Iterable[Outcome]) -> None:
    files.write_jsonl(path, map(asdict, outcomes))


def read(path: Path) -> list[Outcome]:
    with path.open(encoding="utf-8") as file:
        rows = list(map(json.loads, file))
    return [Outcome(**row | {"answers": [Answer(**a) for a in row["answers"]]}) for row in rows]
