"""Locating a photograph's known answers among its lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dan_core.datasets.photographs import Label, Labels
from dan_core.fields import matching, outlines
from dan_core.fields.candidates import Candidate
from dan_core.fields.chooser import Chooser
from dan_core.fields.layout import Layout
from dan_core.finding.page import Page

_MAX_ERRORS_IN_BOX = 0.5
"""A box confirms the place, so more may be misread."""


@dataclass(frozen=True)
class Located:
    """One look at a photograph. Both mappings are by field."""

    layout: Layout
    candidates: dict[str, list[Candidate]]
    matches: dict[str, list[list[Candidate]]]
    """Those of each answer."""


def locate(
    looks: Iterable[Page], labels: Labels, choosers: Sequence[Chooser], rtl: bool
) -> Iterator[Located]:
    """Takes as many looks as reading would, if it stopped once it had all the answers."""
    wanted = {(name, number) for name, own in labels.items() for number in range(len(own))}
    missing = set(wanted)
    for number, page in enumerate(looks):
        layout = Layout(page, rtl)
        found = {c.name: c.candidates(layout) for c in choosers if c.name in labels}
        matches = {n: [_matches(x, layout, own) for x in labels[n]] for n, own in found.items()}
        yield Located(layout, found, matches)
        missing = {(name, n) for name, n in missing if not matches[name][n]}
        if number and not (missing and missing == wanted):
            return
        if not missing and not any(chooser.several for chooser in choosers):
            return


def _matches(label: Label, layout: Layout, candidates: list[Candidate]) -> list[Candidate]:
    if label.polygon is None:
        return matching.matches(label.text, candidates)

    def is_in_box(candidate: Candidate) -> bool:
        outline = outlines.around(outlines.rows_of(layout, candidate))
        return outlines.overlap(outline, np.array(label.polygon)) > 0.5

    return matching.matches(label.text, list(filter(is_in_box, candidates)), _MAX_ERRORS_IN_BOX)
