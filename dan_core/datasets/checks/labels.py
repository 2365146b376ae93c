"""Refusing labels that cannot be the text in their images."""

import re
from collections import Counter
from dataclasses import dataclass, field

from dan_core.datasets.files.listings import is_image
from dan_core.datasets.sample import Sample, size_of
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import counts_up
from dan_core.errors import UserError
from dan_core.images import scans

OVERRIDE = "If the labels are right as they are, set `trust_labels` (--trust-labels)."
_MAX_EXAMINED = 200
"""Labels checked in each file."""
_MIN_TO_JUDGE = 10
"""A file with fewer labels is only judged together with the rest of its set."""

_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE]-?\d+)?"
_NUMBER_RUN = re.compile(rf"(?<![\w.]){_NUMBER}(?:[ \t,;|\[\]()]+{_NUMBER}){{3,}}(?![\w.])")
_NAMED = re.compile(rf"(?i)\b(?:[xywh]\d?|[xy]m..|left|top|width|height)\W*[=:]\W*?({_NUMBER})")
YOLO = re.compile(r"\d+(?:[ \t]+(?:0?\.\d+|[01](?:\.0*)?|\d\.?\d*e-\d+)){4,}\s*$", re.MULTILINE)
_JSON = re.compile(r"""(?s)[\[(\s]*\{\s*["'][^"']*["']\s*:.*|\[\s*(["'].*["']\s*)?\]""")
_NESTED_NUMBERS = re.compile(rf"[\[(]\s*[\[(]+\s*{_NUMBER}\s*[, ]\s*{_NUMBER}")
_MARKUP = re.compile(r"""<\?xml|<!DOCTYPE|</[A-Za-z][\w:.-]*>|<[\w:]+ [\w:-]+=["']|<space>""")
_BOXES = (
    "The images are probably whole scenes, with boxes in a layout that is not known here. Export "
    "them in a format that docs/reference/formats.md lists, or as a table with the columns "
    "image, xmin, ymin, xmax, ymax and text."
)
CAUSES = {
    "YOLO boxes": (
        "YOLO boxes hold no text, only a class and a place. Type each box's text in a tool such "
        "as PPOCRLabel or Label Studio, and export that."
    ),
    "JSON": f"{_BOXES} If another column holds the text, set `text_column` (--text-column).",
    "coordinates": _BOXES,
    "markup": "A label is only the text that its image shows. Remove the tags.",
    "names of images": "Set `text_column` (--text-column) to the column that holds the text.",
    "row numbers": (
        "They probably number the rows, or the entries of a word list. Write the text itself in "
        "the table, or set `text_column` (--text-column) to the column that has it."
    ),
}


@dataclass
class _Tally:
    seen: int = 0
    kinds: Counter[str] = field(default_factory=Counter)
    examples: dict[str, Sample] = field(default_factory=dict)

    def add(self, sample: Sample, kind: str | None) -> None:
        self.seen += 1
        if kind:
            self.kinds[kind] += 1
            self.examples.setdefault(kind, sample)


class LabelCheck:
    """Refuses a file or a set if most labels are implausible. A few odd ones may be right."""

    def __init__(self, source: Source) -> None:
        self._source, self._all, self._file = source, _Tally(), _Tally()
        self._first: list[Sample] = []

    def add(self, sample: Sample) -> None:
        if self._file.seen < _MAX_EXAMINED and sample.text.strip():
            kind = _kind(sample)
            self._file.add(sample, kind)
            self._all.add(sample, kind)
            self._first.append(sample)

    def end_file(self) -> None:
        if _are_row_numbers(self._first):
            raise self._refusal("row numbers", self._first[-1], len(self._first), len(self._first))
        if self._file.seen >= _MIN_TO_JUDGE:
            self._judge(self._file)
        self._file, self._first = _Tally(), []

    def end(self) -> None:
        self._judge(self._all)

    def _judge(self, tally: _Tally) -> None:
        if 2 * tally.kinds.total() > tally.seen:
            ((kind, count),) = tally.kinds.most_common(1)
            raise self._refusal(kind, tally.examples[kind], count, tally.seen)

    def _refusal(self, kind: str, example: Sample, count: int, seen: int) -> UserError:
        line = f", line {example.line}" if example.line else ""
        place = f"{self._source.root / example.file}{line}"
        return UserError(
            f"{place}: {count:,} of the {seen:,} labels examined look like {kind}, such as "
            f"{example.text.strip()[:60]!r}. {CAUSES[kind]} {OVERRIDE}"
        )


def _kind(sample: Sample) -> str | None:
    text = sample.text.strip()[:2000]
    if _JSON.fullmatch(text):
        return "JSON"
    if _MARKUP.search(text):
        return "markup"
    if sample.needs_crop:
        return None
    if is_image(text):
        return "names of images"
    if _NESTED_NUMBERS.search(text):
        return "coordinates"
    if YOLO.match(text) and "." in text:
        return "YOLO boxes" if _is_scene(sample, text) or re.search(r"\.\d{3}", text) else None
    return "coordinates" if _is_box(sample, text) else None


def _is_scene(sample: Sample, text: str) -> bool:
    """Whether the image is too narrow for its height to show this text as one line."""
    size = size_of(sample.image)
    return size is not None and size[0] / size[1] < 0.25 * len(text)


def _is_box(sample: Sample, text: str) -> bool:
    """Numbers are a box if the image is too narrow to show them, and they fit it as one."""
    if len(_numbers(text)) < 4 or not _is_scene(sample, text):
        return False
    return holds_a_box(text, size_of(sample.image) or (0, 0))


def _numbers(text: str) -> list[float]:
    run = _NUMBER_RUN.search(text)
    return list(map(float, re.findall(_NUMBER, run[0]) if run else _NAMED.findall(text)))


def is_one_line(size: scans.Size) -> bool:
    """Whether an image is too low, or too wide for its height, to be a scene."""
    return size[1] <= scans.LINE_HEIGHT or size[0] >= 6 * size[1]


def holds_a_box(text: str, size: scans.Size) -> bool:
    """Whether four consecutive numbers in the text could be a box in an image of this size."""
    numbers, (width, height) = _numbers(text), size

    def fits(x: float, y: float, right: float, bottom: float) -> bool:
        inside = max(x, right) <= 1.05 * width and max(y, bottom) <= 1.05 * height
        are_pixels = height > scans.LINE_HEIGHT and min(right, bottom) >= 4
        return inside and (are_pixels or max(x, y, right, bottom) <= 1)

    return any(fits(*numbers[start : start + 4]) for start in range(len(numbers) - 3))


def _are_row_numbers(samples: list[Sample]) -> bool:
    """Up to ten such labels may be real digits, if their images are narrow enough for one."""
    texts = [sample.text.strip() for sample in samples if not sample.needs_crop]
    if len(texts) < 3 or not counts_up(texts):
        return False
    width, height = size_of(samples[0].image) or (1, 1)
    return len(texts) > 10 or width > 2 * height
