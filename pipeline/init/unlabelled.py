"""What `init` needs to know about unlabelled images and their teacher."""

import math
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from random import Random
from typing import Any

from dan_core.errors import UserError
from dan_core.images import page_images
from dan_core.io import hub
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline.init.profile import DatasetProfile
from pipeline.registry import locating
from stages.common import image_files
from stages.common.compute.shared_detector import SharedDetector
from stages.common.console import say, warn
from stages.common.records.shards import Row
from stages.label.reading import ChunkReader
from stages.label.reading_cache import LINES_PER_PAGE
from stages.label.settings import SELF
from stages.label.teachers import open_teacher

_SAMPLED, _SAMPLED_IF_SLOW, _SCORED_IF_SLOW = 100, 4, 50


@dataclass(frozen=True)
class Unlabelled:
    keys: dict[str, Any]
    """The `label` section's keys for params.yaml."""
    count: int
    """The number of crops, estimated from a sample."""
    profile: DatasetProfile
    """Made from the teacher's readings of that sample. It is used when there are no labels."""


def profile_unlabelled(
    paths: list[Path], teacher_name: str, find: bool, detector: str | None
) -> Unlabelled:
    """Have the teacher read a sample, so that a wrong name fails before `init` writes anything."""
    graph = SharedDetector.of(model_files.detector(detector or model_files.PPOCR)) if find else None
    reader = model_folder.STARTER if teacher_name == SELF else teacher_name  # It only counts them.
    with (
        tempfile.TemporaryDirectory() as scratch,
        image_files.list_files(paths, find, Path(scratch, "unpacked")) as found,
        locating.teacher(reader) as location,
    ):
        teacher = open_teacher(location)
        wanted = _SAMPLED_IF_SLOW if teacher.is_slow else _SAMPLED
        wanted = math.ceil(wanted / LINES_PER_PAGE) if find else wanted
        sample = Random(0).sample(found, min(wanted, len(found)))
        records = ChunkReader(teacher, graph)(sample)
        keys: dict[str, Any] = {"label.scored": _SCORED_IF_SLOW} if teacher.is_slow else {}
        name = location if location.startswith(hub.SCHEME) else as_key(teacher_name)
    named = " and ".join(map(str, paths))
    say(f"{len(found):,} unlabelled files in {named}")
    sizes = [(record["width"], record["height"]) for record in records if "width" in record]
    if sum(page_images.is_page_sized(*size) for size in sizes) > len(sizes) / 2:
        warn(f"the images in {named} look like whole pages. If they are, add --find.")
    fields = itemgetter("hash", "image", "text", "width", "height")
    rows = [Row(*fields(record)) for record in records if record.get("text")]
    if not rows:
        raise UserError(
            f"{teacher_name} reads nothing in {len(sample)} of the files in {named}. "
            "Check them with `dan-pipeline read`."
        )
    count = round(len(found) * len(rows) / len(sample))
    profile = DatasetProfile("unlabelled", examples=rows)
    profile.lengths.update(len(row.text) for row in rows)
    keys["label.unlabelled"] = path_key(paths)
    keys |= {"label.teacher": name, "label.find": find}
    keys["label.detector"] = as_key(detector or model_files.PPOCR)
    return Unlabelled(keys, count, profile)


def path_key(paths: Sequence[Path]) -> str | list[str]:
    absolute = list(map(os.path.abspath, paths))
    return absolute if len(absolute) > 1 else absolute[0]


def as_key(name: str) -> str:
    return os.path.abspath(name) if name != SELF and os.path.exists(name) else name
