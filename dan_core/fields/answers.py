"""From looks at a photograph to its answers: choosing candidates, and reading them closely."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from dan_core.fields import outlines
from dan_core.fields.chooser import Chooser
from dan_core.fields.layout import Layout
from dan_core.finding import quads
from dan_core.finding.detector import Quad
from dan_core.finding.page import Page, Read
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.scoring.calibration import uncalibrated_threshold

_LIKELY = 0.4
"""Where answers can be none or several, a less likely one would on average lower the F1."""
_ENOUGH = 0.4, 0.1
"""After the first look and the second: the confidence at which a field needs no further one."""
_CLEAR, _SURE = 0.8, 0.85
"""A choice and a reading that need no second opinion."""
_SAME_PLACE = 0.5


@dataclass(frozen=True)
class Answer:
    """What a photograph says for one field."""

    field: str
    """The field's name."""
    text: str
    """The answer. It is empty if the page has none."""
    confidence: float
    """The probability that it was found, chosen and read rightly."""
    polygon: Points
    """Four corners in the page's pixels, clockwise from the text's top left. Empty with no text."""
    review: bool = False
    """It is too doubtful to accept unchecked."""
    page: int = 1
    """The page of a PDF or a TIFF, from 1."""


@dataclass(frozen=True)
class _Vote:
    """A candidate in one look, as the trained recogniser reads it."""

    quad: Quad
    probability: float
    """The chooser's."""
    text: str
    confidence: float


def find(
    pixels: Pixels, looks: Iterable[Page], choosers: Sequence[Chooser], read: Read, rtl: bool
) -> list[Answer]:
    """Possible answers, for `calibrated`. A further look is taken only where it is needed."""
    votes: dict[str, list[_Vote]] = {chooser.name: [] for chooser in choosers}
    wanted = list(choosers)
    for number, (page, enough) in enumerate(zip(looks, (*_ENOUGH, 0), strict=True)):
        layout = Layout(page, rtl)
        for chooser in wanted:
            votes[chooser.name] += _votes(pixels, layout, chooser, read)
        best = {name: _best(found) for name, found in votes.items()}
        if number:  # A page that is upside down has no answer in any field.
            wanted = list(choosers) * (max(best.values()) < enough)
        else:
            wanted = [c for c in choosers if c.several or best[c.name] < enough]
        if not wanted:
            break
    return [answer for chooser in choosers for answer in _answers(chooser, votes[chooser.name])]


def has_all(choosers: Sequence[Chooser], rtl: bool, page: Page) -> bool:
    """Whether every field has a clear candidate."""
    layout = Layout(page, rtl)
    return all(any(p >= _CLEAR for _, p in chooser.choose(layout)) for chooser in choosers)


def calibrated(
    found: Sequence[Answer], choosers: Sequence[Chooser], precision: float
) -> list[Answer]:
    """The answers that are likely enough, marked unless their confidence promises `precision`."""
    given = []
    for chooser in choosers:
        own = [
            _calibrated(answer, chooser, precision)
            for answer in found
            if answer.field == chooser.name
        ]
        least = _LIKELY if chooser.several or chooser.optional else 0
        none = (1 - max((a.confidence for a in own), default=0)) * chooser.right_when_empty
        empty = Answer(chooser.name, "", none, [], review=none < precision)
        given += [answer for answer in own if answer.confidence >= least] or [empty]
    return given


def _calibrated(answer: Answer, chooser: Chooser, precision: float) -> Answer:
    confidence, threshold = answer.confidence, uncalibrated_threshold(precision)
    if calibration := chooser.calibration:
        confidence = float(calibration.apply(confidence))
        threshold, _ = calibration.threshold(precision) or (math.inf, 0)
    return replace(answer, confidence=confidence, review=confidence < threshold)


def _votes(pixels: Pixels, layout: Layout, chooser: Chooser, read: Read) -> list[_Vote]:
    """A doubtful candidate is read again in a tighter cut, and the two share its probability."""
    votes = []
    for candidate, probability in chooser.choose(layout):
        rows = outlines.rows_of(layout, candidate)
        readings = list(read([outlines.cut(pixels, rows)]))
        if readings[0].confidence < _SURE:
            readings += read(
                [outlines.cut(pixels, list(map(outlines.tighter, rows)))], voting="none"
            )
        share = probability / (sum(reading.confidence for reading in readings) or 1)
        quad = outlines.around(rows)
        votes += [
            _Vote(quad, share * r.confidence, r.text, r.confidence) for r in readings if r.text
        ]
    return votes


def _best(votes: list[_Vote]) -> float:
    return _winner("", votes).confidence if votes else 0


def _answers(chooser: Chooser, votes: list[_Vote]) -> list[Answer]:
    groups = _by_place(votes) if chooser.several else [votes] * bool(votes)
    found = sorted((_winner(chooser.name, group) for group in groups), key=lambda a: a.confidence)
    # The same text in two places is one answer.
    return list({answer.text: answer for answer in found}.values())[::-1]


def _by_place(votes: list[_Vote]) -> Iterator[list[_Vote]]:
    remaining = sorted(votes, key=lambda vote: -vote.probability)
    while remaining:
        first, *others = remaining
        is_near = [outlines.overlap(first.quad, vote.quad) > _SAME_PLACE for vote in others]
        yield [first, *(vote for vote, near in zip(others, is_near, strict=True) if near)]
        remaining = [vote for vote, near in zip(others, is_near, strict=True) if not near]


def _winner(field: str, votes: list[_Vote]) -> Answer:
    """Votes for one text add up, and votes for others lower its confidence."""

    def weight(vote: _Vote) -> float:
        return vote.probability * vote.confidence

    totals: dict[str, float] = defaultdict(float)
    for vote in votes:
        totals[vote.text] += weight(vote)
    best = max(votes, key=lambda vote: (totals[vote.text], weight(vote)))
    confidence = totals[best.text] / max(sum(vote.probability for vote in votes), 1)
    return Answer(field, best.text, confidence, quads.points(best.quad))
