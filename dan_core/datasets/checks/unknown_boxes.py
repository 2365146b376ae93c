"""Refusing a table that has box coordinates in a layout that no reader understands."""

import re
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from dan_core.datasets.checks import labels
from dan_core.datasets.sample import Sample, Samples, size_of
from dan_core.datasets.source import Source, words_in
from dan_core.errors import UserError

_MAX_EXAMINED = 50
_NUMBERED = re.compile(r"""([A-Za-z][\w .-]{0,40})["']?\s*[:=][\s"'\[(]*-?\d""")
"""A name with a number, at any depth of a cell."""
_AXES = [
    re.compile(rf"(?:[a-z]|min|max)?{axis}(?:min|max|pos|tl|br|c|s|cent(?:er|re))?|{others}")
    for axis, others in (("x", "left|hpos"), ("y", "top|vpos"))
]
_BOX_NAME = re.compile(r"(?i)box|poly|quad|coord|points|vertices|rect(?:angle)?s?\b|\broi\b")
_ID_COLUMN = re.compile(r"(?i)(?:^|[\W_])(?:ids?|index|tokens|labels?)$")
"""Columns whose numbers are not coordinates."""
Fields = Mapping[str, str]
"""A row's cells by the names of their columns, without its image and its text."""


def checked(source: Source, file: Path, samples: Samples, unread: Mapping[int, Fields]) -> Samples:
    """Pass the samples through, after checking the `unread` cells of the first rows, by line."""
    first = list(islice(samples, 0 if source.options.trust_labels else _MAX_EXAMINED))
    whole = [item for item in first if isinstance(item, Sample) and not item.needs_crop]
    found = [(s, cells) for s in whole if (cells := _box_cells(s, unread.get(s.line or 0, {})))]
    if 2 * len(found) > len(whole):
        sample, cells = found[0]
        raise UserError(
            f"{file}, line {sample.line}: it seems to place its text in a larger image, but the "
            f"coordinates are in a layout that is not known here ({cells[:120]}). Write them as "
            "the columns xmin, ymin, xmax and ymax. If each label is the text of its whole image, "
            "set `trust_labels` (--trust-labels)."
        )
    yield from first
    yield from samples


def _box_cells(sample: Sample, fields: Fields) -> str | None:
    """The cells with numbers, if they look like a box and the image has room for one."""
    fields = {n: c for n, c in fields.items() if re.search(r"\d", c) and not _ID_COLUMN.search(n)}
    if not fields or not (size := size_of(sample.image)) or labels.is_one_line(size):
        return None
    shown = ", ".join(f"{name}: {cell[:2000]}" for name, cell in fields.items())
    names = " ".join(_NUMBERED.findall(shown))
    has_axes = all(any(map(axis.fullmatch, words_in(names))) for axis in _AXES)
    is_named = has_axes or _BOX_NAME.search(names)
    return shown if is_named or labels.holds_a_box("|".join(fields.values()), size) else None
