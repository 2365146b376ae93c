"""What a model answered for each labelled photograph, and why it missed what it missed."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dan_core.fields import answers, matching, outlines
from dan_core.fields.answers import Answer
from dan_core.fields.chooser import Chooser
from dan_core.fields.finder import Finder
from dan_core.finding.page import Page, Read
from dan_core.images.decoding import Pixels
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
    errors: dict[str, list[Cause]]
    """By field: one for each missed answer, and for each answer that should not be there."""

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


def of(
    photo: Photo,
    pixels: Pixels,
    looks: Iterable[Page],
    choosers: Sequence[Chooser],
    read: Read,
    rtl: bool,
    protocol: str,
) -> Outcome:
    """Its answers are not calibrated yet."""
    taken: list[Page] = []

    def noted() -> Iterator[Page]:
        for page in looks:
            taken.append(page)
            yield page

    found = answers.find(pixels, noted(), choosers, read, rtl)
    outcome = Outcome(photo.id, photo.hash, photo.group, photo.texts, found, {})
    located = [next(locating.locate([page], photo.labels, choosers, rtl)) for page in taken]
    for name in photo.labels:
        outcome.errors[name] = list(_causes(outcome, name, located, protocol))
    return outcome


def by_model(
    photo: Photo, pixels: Pixels, finder: Finder, read: Read, protocol: str, precision: float = 0.95
) -> Outcome:
    """With the answers that `Recognizer.read_fields` gives."""
    choosers, looks = finder.fields.choosers, finder.search.looks(pixels)
    outcome = of(photo, pixels, looks, choosers, read, finder.fields.rtl, protocol)
    return calibrated(outcome, choosers, precision)


def _causes(
    outcome: Outcome, field: str, located: Sequence[locating.Located], protocol: str
) -> Iterator[Cause]:
    """With no boxes, text that was misread beyond recognition counts as not found."""
    given = (answer for answer in outcome.answers if answer.field == field and answer.text)
    wrong = [answer for answer in given if not outcome.is_right(answer, protocol)]
    true, found = outcome.texts(field, protocol)
    missed = {PROTOCOLS[protocol](text): n for n, text in enumerate(outcome.labels[field])}
    unexplained = len(wrong)
    for number in (number for text, number in missed.items() if text in true - found):
        places = [
            outlines.around(outlines.rows_of(look.layout, candidate))
            for look in located
            for candidate in look.matches[field][number]
        ]
        if places:
            polygons = (np.array(answer.polygon) for answer in wrong)
            is_misread = any(outlines.overlap(p, q, max) > 0.7 for p in polygons for q in places)
        else:
            label = outcome.labels[field][number]
            is_misread = any(matching.distance(label, answer.text) <= 0.5 for answer in wrong)
        unexplained -= 1
        yield "reading" if is_misread else "choosing" if places else "finding"
    for _ in range(unexplained):
        yield "choosing"


def calibrated(outcome: Outcome, choosers: Sequence[Chooser], precision: float) -> Outcome:
    by_name = {chooser.name: chooser for chooser in choosers}
    found = [answers.calibrated(a, by_name[a.field], precision) for a in outcome.answers]
    return replace(outcome, answers=found)


def write(path: Path, outcomes: Iterable[Outcome]) -> None:
    files.write_jsonl(path, map(asdict, outcomes))


def read(path: Path) -> list[Outcome]:
    with path.open(encoding="utf-8") as file:
        rows = list(map(json.loads, file))
    return [Outcome(**row | {"answers": [Answer(**a) for a in row["answers"]]}) for row in rows]
