"""Reading order: row by row, except that columns of running text are read one after another.

So an article's columns stay apart, and a form's label stays beside its value. The page is cut into
blocks at headings and at blank bands, and blocks that go on in the same columns are joined again.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from statistics import median

from dan_core.finding import boxes, running_text
from dan_core.finding.boxes import Box
from dan_core.finding.detector import Quad

_BLANK, _MAX_BREAK = 0.6, 3.0
"""A band of this height ends a block, and one of that ends a section, in heights of a line."""
_HEADING = 1.2
"""A heading's characters are so much wider than those of the text."""
_MIN_ROWS, _MAX_DEPTH = 3, 8


def rows(
    quads: Sequence[Quad], direction: complex, rtl: bool = False, texts: Sequence[str] = ()
) -> list[list[int]]:
    """The indices of the lines in each row, on a page whose text runs along `direction`."""
    found = boxes.level(quads, direction, rtl, texts)
    return [[box.line for box in row] for row in _ordered(found, 0)] if found else []


def _ordered(found: list[Box], depth: int) -> Iterator[list[Box]]:
    height = median(box.height for box in found)
    pending: list[Box] = []
    for section in _sections(list(_blocks(found, height)), height):
        columns = boxes.columns(section)
        is_tall = max(map(len, columns)) >= _MIN_ROWS and depth < _MAX_DEPTH
        if is_tall and running_text.are_columns(columns):
            yield from boxes.rows(pending)
            yield from chain.from_iterable(_ordered(column, depth + 1) for column in columns)
            pending = []
        else:
            pending += section
    yield from boxes.rows(pending)


def _strips(found: list[Box]) -> list[list[Box]]:
    """Rows, and more where the lines of two columns are not level with each other."""
    strips: list[list[Box]] = []
    edge = -float("inf")
    for box in sorted(found, key=lambda box: box.middle):
        if box.middle - box.height / 4 > edge:
            strips.append([])
        strips[-1].append(box)
        edge = max(edge, box.middle + box.height / 4)
    return strips


def _blocks(found: list[Box], height: float) -> Iterator[list[Box]]:
    """Runs of strips through which the same gutters pass."""
    size = median(map(_character_width, found))
    block: list[Box] = []
    spans: list[Box] = []  # The block's columns, so that no box is looked at twice.
    was_heading, strips = False, _strips(found)
    for strip, is_near in zip(strips, _are_near(strips, height), strict=True):
        is_heading = len(strip) == 1 and _character_width(strip[0]) > _HEADING * size
        own, merged = _spans(strip), _spans([*spans, *strip])
        keeps_gutters = len(merged) > 1 or len(spans) == len(own) == 1
        if block and (is_heading or was_heading or not (keeps_gutters and is_near)):
            yield block
            block, merged = [], own
        block += strip
        spans, was_heading = merged, is_heading
    yield block


def _are_near(strips: list[list[Box]], height: float) -> list[bool]:
    """Whether each is close to the one above: closer than a blank band, or as its neighbours."""
    gaps = [boxes.around(b).top - boxes.around(a).bottom for a, b in pairwise(strips)]
    beside = [[*gaps[max(n - 1, 0) : n], *gaps[n + 1 : n + 2]] for n in range(len(gaps))]
    limits = [max(_BLANK * height, min(own, default=0) + 0.4 * height) for own in beside]
    return [False, *(gap < limit for gap, limit in zip(gaps, limits, strict=True))]


def _sections(blocks: list[list[Box]], height: float) -> Iterator[list[Box]]:
    """Join the blocks that only a break between paragraphs keeps apart."""
    section, spans = blocks[0], _spans(blocks[0])
    is_text = _is_text(section)
    size = median(map(_character_width, section))
    for number, block in enumerate(blocks[1:], start=1):
        own, merged = _spans(block), _spans([*spans, *block])
        gap = boxes.around(block).top - max(span.bottom for span in spans)
        goes_on = is_text and len(merged) == len(spans) and gap < _MAX_BREAK * height
        if goes_on and len(own) > 1:
            goes_on = _start_together(own, spans, height) and (
                _is_text(block) or len(boxes.rows(block)) < _MIN_ROWS
            )
        elif goes_on:
            is_title = len(block) == 1 and _titles(
                block[0], blocks[number + 1 :][:1], spans, size, gap / height
            )
            goes_on = not is_title and _start_together(own, spans, height)
        if goes_on:
            section, spans = section + block, merged
        else:
            yield section
            section, spans, is_text = block, own, _is_text(block)
            size = median(map(_character_width, block))
    yield section


def _titles(
    line: Box, following: list[list[Box]], spans: list[Box], size: float, gap: float
) -> bool:
    """Whether a lone line under some columns heads what follows, and is not a column's last."""
    if not following or gap < _BLANK / 2:
        return False
    if _character_width(line) > _HEADING * size:
        return True
    below = following[0]
    is_heading_next = len(below) == 1 and _character_width(below[0]) > _HEADING * size
    is_nearer = boxes.around(below).top - line.bottom < (gap + _BLANK / 2) * line.height
    return is_nearer and not is_heading_next and len(_spans([*spans, *below])) < len(spans)


def _is_text(block: list[Box]) -> bool:
    columns = boxes.columns(block)
    if len(boxes.rows(block)) < _MIN_ROWS:  # Too short to tell a form by.
        return len(columns) > 1 and any(map(running_text.is_long, columns))
    return running_text.are_columns(columns)


def _start_together(own: list[Box], spans: list[Box], height: float) -> bool:
    """A paragraph may be indented."""
    return all(any(abs(new.left - old.left) < 2.5 * height for old in spans) for new in own)


def _spans(found: list[Box]) -> list[Box]:
    return list(map(boxes.around, boxes.columns(found)))


def _character_width(box: Box) -> float:
    """It tells a font's size better than the detector's height does."""
    return box.width / len(box.text) if len(box.text) > 5 else box.height * 0.36
