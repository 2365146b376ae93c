"""The keys of params.yaml whose values are paths."""

import re
from operator import attrgetter
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.io import hub
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline.params.schema import Params
from stages.common import layout
from stages.label.settings import SELF

MIRROR = "data.mirror"
WATCHED = (
    "synth.fonts",
    "synth.text",
    "label.unlabelled",
    "priors.text",
    "priors.words",
    "priors.roots",
    "priors.corrections",
    "evaluate.word_list",
    "train.base",
    "train.encoder_weights",
)
"""A change to these files reruns a stage: `dvc.yaml` depends on a link of the key's name."""
MODELS = ("label.teacher", "label.detector", "fields.detector", "fields.reader")
"""Keys whose value is a path, or a model's name such as `ppocr`."""
_DATASET_PATH = re.compile(r"data\.sets\.[^.]+\.(path|images|watch)")


def is_path(key: str) -> bool:
    return key in (*WATCHED, MIRROR, "ray.storage") or bool(_DATASET_PATH.fullmatch(key))


def watched(params: Params) -> dict[str, str | None]:
    """The user's files that stages read, by the names of their links in `work/links`."""
    found = {key: attrgetter(key)(params) for key in WATCHED}
    first, *more = params.label.paths or [""]
    found["label.unlabelled"] = first or None
    found |= {f"label.unlabelled.{number}": path for number, path in enumerate(more, start=2)}
    if (params.train.encoder_weights or "").startswith(hub.SCHEME):
        found["train.encoder_weights"] = None
    for key in (key for key in MODELS if getattr(params, key.partition(".")[0])):
        found[key] = _model_path(attrgetter(key)(params))
    for name, entry in params.data.sets.items():
        found[f"data.sets.{name}.path"] = entry.path
        found[f"data.sets.{name}.watch"] = entry.watch or entry.images
    return found


def _model_path(name: str | None) -> str | None:
    is_builtin = name in (model_files.PPOCR, model_folder.STARTER, SELF)
    if not name or is_builtin or re.match(r"[\w-]+:/", name):
        return None
    return str(name / layout.MODEL) if folders.is_workspace(Path(name)) else name
