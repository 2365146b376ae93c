"""`dan-pipeline inspect`."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dan_core.datasets import rejections
from dan_core.datasets.dataset import Dataset, open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from pipeline.cli import contact_sheet
from pipeline.init import fitting, profile
from stages.common.console import progress, say, warn
from stages.convert.rows import RowBuilder

RARE = 5
"""A character seen fewer times than this is unlikely to be learned."""


def run(path: Path, options: ReadOptions, rows: bool, sheet: Path | None) -> None:
    with open_dataset([path], options) as dataset:
        left_out = dataset.overview.left_out
        with progress(path.name, dataset.overview.count) as dataset.on_progress:
            accepted = _print_rows(dataset) if rows else 0
            found = profile.measure(dataset, not rows, examples=1000) if sheet or not rows else None
    if found and not rows:
        accepted = found.count
        print("\n".join(_describe(found, left_out)))
    elif left_out:
        say(f"left out: {rejections.format_counts(left_out)}")
    if sheet and found and found.examples:
        contact_sheet.write(sheet, found.examples)
    if not accepted:
        raise UserError(
            f"{path} has no usable sample. Correct the problems above, or set --images."
        )


def _print_rows(dataset: Dataset) -> int:
    accepted = 0
    for row in RowBuilder().rows(dataset.samples()):
        if isinstance(row, rejections.Rejection):
            warn(str(row))
        else:
            accepted += 1
            fields = {"id": row.id, "text": row.text, "width": row.width, "height": row.height}
            print(json.dumps(fields, ensure_ascii=False))
    return accepted


def _describe(found: profile.DatasetProfile, left_out: Counter[str]) -> Iterable[str]:
    parts = ", ".join(f"{count} {split or 'other'}" for split, count in found.splits.items())
    yield f"format      {found.format}"
    yield f"samples     {found.count}" + (f" ({parts})" if any(found.splits) else "")
    if found.examples:
        rare = [f"{_name(c)} ({n})" for c, n in found.characters.most_common()[::-1] if n < RARE]
        shown = "".join(map(_visible, sorted(found.characters)))
        yield f"alphabet    {len(found.characters)} characters: {shown}"
        yield f"rare        {', '.join(rare) or 'none'}"
        yield f"length      {_range([found.length(share) for share in (0, 0.5, 1)])} characters"
        for side in ("width", "height"):
            sizes = np.quantile([getattr(row, side) for row in found.examples], (0, 0.5, 1))
            sampled = f" (in {len(found.examples)} samples)" * (len(found.examples) < found.count)
            yield f"{side:<12}{_range(sizes)} pixels{sampled}"
        yield f"recipe      {fitting.choose_recipe([found])}"
    if left_out:
        yield f"left out    {rejections.format_counts(left_out)}"
    yield f"rejected    {len(found.rejected)}"
    for reason, count in rejections.by_reason(found.rejected).items():
        yield f"  {count} {reason}"
        yield from (f"    {item}" for item in found.rejected if item.reason == reason)


def _range(values: Iterable[float]) -> str:
    low, median, high = values
    return f"{low:.0f} to {high:.0f}, median {median:.0f}"


def _visible(char: str) -> str:
    if unicodedata.combining(char):
        return f"◌{char}"
    return "␣" if char == " " else char if char.isprintable() else f"<U+{ord(char):04X}>"


def _name(char: str) -> str:
    return _visible(char) if char.isascii() else f"{_visible(char)} U+{ord(char):04X}"
