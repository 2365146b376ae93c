"""Labels in the images' own names, as for plates, captchas and TRDG's output."""

import os
import re
from pathlib import Path

from dan_core.datasets.files.folders import natural_key
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, image_names

_USUAL_PATTERNS = (
    r"^(.+)_\d+\.\w+$",  # TRDG's default
    r"^\d+_(.+)\.\w+$",
    r"^(.+)_[0-9a-f-]{8,}\.\w+$",
    r"^(.+)\.\w+$",
)


def find(source: Source) -> list[Path]:
    return [] if source.options.name_pattern is None else source.image_folders


def read(source: Source, folder: Path) -> Samples:
    pattern, split = re.compile(source.options.name_pattern or ""), source.split_of(folder)
    for name in sorted(image_names(folder), key=natural_key):
        path = folder / name
        if (text := label(pattern, name)) is None:
            yield reject("name does not fit the pattern", path, None, "change `name_pattern`")
        else:
            yield Sample(source.relative(path), text, str(path), path, split=split)


def label(pattern: re.Pattern[str], name: str) -> str | None:
    r"""The first group. The pattern may spell out the suffix, but the label never has it.

    >>> [label(re.compile(p), "A1_7.png") for p in (r"(.+)_\d\.png", r"(.+)_\d$", "(.+)")]
    ['A1', 'A1', 'A1_7']
    """
    stem = os.path.splitext(name)[0]
    match = pattern.search(name)
    if not match or match.end(1) > len(stem):
        match = pattern.search(stem)
    return match[1] if match else None


def suggest(names: list[str]) -> tuple[str, str, str] | None:
    """A pattern that fits nearly all of these names, with one of them and its label."""
    if _are_serial(names):
        return None
    for pattern in map(re.compile, _USUAL_PATTERNS):
        found = {name: text for name in names if (text := label(pattern, name))}
        texts = set(found.values())
        # In `0_1234.png` the number that counts the images is not the label.
        is_counter = len(names) > 2 and texts <= set(map(str, range(len(names) + 1)))
        if len(found) >= 0.9 * len(names) and len(texts) >= min(len(names), 2) and not is_counter:
            return pattern.pattern, *next(iter(found.items()))
    return _USUAL_PATTERNS[-1], names[0], os.path.splitext(names[0])[0]


def _are_serial(names: list[str]) -> bool:
    """Whether they differ only in a number that counts up, as a camera's do."""
    parts = [re.fullmatch(r"(.*?)(\d{1,9})\.\w+", name) for name in names]
    numbers = [int(match[2]) for match in parts if match]
    is_alike = len(numbers) == len(names) > 1 and len({m[1] for m in parts if m}) == 1
    return is_alike and max(numbers) - min(numbers) < 3 * len(numbers)
