"""Labels in the images' own names, as for plates, captchas and TRDG's output."""

import os
import re
from pathlib import Path

from dan_core.datasets.files.folders import natural
from dan_core.datasets.files.listings import is_image
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, file_names

_USUAL = (
    r"^(.+)_\d+\.\w+$",  # TRDG's default
    r"^\d+_(.+)\.\w+$",
    r"^(.+)_[0-9a-f-]{8,}\.\w+$",
    r"^(.+)\.\w+$",
)


def find(source: Source) -> list[Path]:
    if source.options.name_pattern is None or not source.path.is_dir():
        return []
    return [folder for folder in source.folders if any(map(is_image, file_names(folder)))]


def read(source: Source, folder: Path) -> Samples:
    pattern, split = re.compile(source.options.name_pattern or ""), source.split_of(folder)
    for name in sorted(filter(is_image, file_names(folder)), key=natural):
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


def suggest(names: list[str]) -> tuple[str, str, str]:
    """A pattern that fits nearly all of these names, with one of them and its label."""
    for pattern in map(re.compile, _USUAL):
        found = {name: text for name in names if (text := label(pattern, name))}
        texts = set(found.values())
        # In `0_1234.png` the number that counts the images is not the label.
        counts = len(names) > 2 and texts <= set(map(str, range(len(names) + 1)))
        if len(found) >= 0.9 * len(names) and len(texts) >= min(len(names), 2) and not counts:
            return pattern.pattern, *next(iter(found.items()))
    return _USUAL[-1], names[0], os.path.splitext(names[0])[0]
