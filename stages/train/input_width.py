"""Whether the model's input is wide enough for the labels."""

from collections.abc import Mapping, Sequence
from typing import Any

from dan_core.images import inputs
from dan_core.models.settings import ModelSettings
from stages.common.console import warn
from stages.common.records import shards
from stages.common.records.data_index import DataIndex

_MAX_NARROW_FRACTION = 0.02


def examples(index: DataIndex) -> list[dict[str, Any]]:
    """The first row group of each training set."""
    paths = [part.shard for parts in index.train.values() for part in parts[:1]]
    groups = (shards.read_groups(path, ["text", "width", "height"], [0]) for path in paths)
    return [row for (rows,) in groups for row in rows]


def warn_if_too_narrow(rows: Sequence[Mapping[str, Any]], model: ModelSettings) -> None:
    """A character needs at least one column of features."""
    size = model.encoder_input
    widths = (inputs.fitted_width(row["height"], row["width"], size) for row in rows)
    narrow = [
        (len(row["text"]), width)
        for row, width in zip(rows, widths, strict=True)
        if len(row["text"]) * model.encoder.column_width > width
    ]
    if len(narrow) > _MAX_NARROW_FRACTION * len(rows):
        length, width = max(narrow)
        key = "input.widen" if size.any_width else "input.width"
        key = key if model.rectifier.kind == "none" else "rectifier.width"
        warn(
            f"{len(narrow) / len(rows):.0%} of the training images are too narrow for their "
            f"labels at the model's size, such as {length} characters in {width} pixels. "
            f"Raise model.{key}" + ("." if size.any_width else ", or use the `lines` recipe.")
        )
