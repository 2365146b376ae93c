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

    look: int
    quad: Quad
    probability: float
    """The chooser's."""
    text: str
    confidence: float


def find(
    pixels: Pixels, looks: Iterable[Page], choosers: Sequence[Chooser], read: Read, rtl: bool
) -> list[Answer]:
    """Uncalibrated answers. A further look is taken only for the fields that need one."""
    votes: dict[str, list[_Vote]] = {chooser.name: [] for chooser in choosers}
    wanted = list(choosers)
    for number, (page, enough) in enumerate(zip(looks, (*_ENOUGH, 0), strict=True)):
        layout = Layout(page, rtl)
        for chooser in wanted:
            votes[chooser.name] += _votes(pixels, layout, chooser, read, number)
        best = {name: _best(found) for name, found in votes.items()}
        if number:  # A page that is upside down has no answer in any field.
            wanted = list(choosers) * (max(best.values()) < enough)
        else:
            wanted = [c for c in choosers if c.several or best[c.name] < enough]
        if not wanted:
            break
    return [answer for chooser in choosers for answer in _answers(chooser, votes[chooser.name])]


def calibrated(answer: Answer, chooser: Chooser, precision: float) -> Answer:
    """With its calibrated confidence, and marked if that does not promise `precision`."""
    calibration, confidence = chooser.calibration, answer.confidence
    if not answer.text:
        confidence, threshold = confidence * chooser.right_when_empty, precision
    elif calibration:
        confidence = float(calibration.apply(confidence))
        threshold, _ = calibration.threshold(precision) or (math.inf, 0)
    else:
        threshold = uncalibrated_threshold(precision)
    return replace(answer, confidence=confidence, review=confidence < threshold)


def _votes(pixels: Pixels, layout: Layout, chooser: Chooser, read: Read, look: int) -> list[_Vote]:
    chosen = [(outlines.rows_of(layout, c), p) for c, p in chooser.choose(layout)]
    readings = read([outlines.cut(pixels, rows) for rows, _ in chosen])
    return [
        _Vote(look, outlines.around(rows), probability, reading.text, reading.confidence)
        for (rows, probability), reading in zip(chosen, readings, strict=True)
        if reading.text
    ]


def _best(votes: list[_Vote]) -> float:
    return _winner("", votes).confidence if votes else 0


def _answers(chooser: Chooser, votes: list[_Vote]) -> list[Answer]:
    least = _LIKELY if chooser.several or chooser.optional else 0
    groups = _by_place(votes) if chooser.several else [votes] * bool(votes)
    likely = (_winner(chooser.name, group) for group in groups if _presence(group) >= least)
    # The same text in two places is one answer.
    by_text = {answer.text: answer for answer in sorted(likely, key=lambda a: a.confidence)}
    absent = 1 - max((vote.probability for vote in votes), default=0)
    return list(reversed(by_text.values())) or [Answer(chooser.name, "", absent, [])]


def _by_place(votes: list[_Vote]) -> Iterator[list[_Vote]]:
    remaining = sorted(votes, key=lambda vote: -vote.probability)
    while remaining:
        first, *others = remaining
        is_near = [outlines.overlap(first.quad, vote.quad) > _SAME_PLACE for vote in others]
        yield [first, *(vote for vote, near in zip(others, is_near, strict=True) if near)]
        remaining = [vote for vote, near in zip(others, is_near, strict=True) if not near]


def _presence(votes: list[_Vote]) -> float:
    """The probability that there is an answer: the mean over the looks that saw one."""
    best: dict[int, float] = defaultdict(float)
    for vote in votes:
        best[vote.look] = max(best[vote.look], vote.probability)
    return sum(best.values()) / len(best)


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
