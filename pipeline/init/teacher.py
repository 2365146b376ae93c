"""The `teacher` section of params.yaml: how the teacher is first fine-tuned on the labels."""

from collections.abc import Sequence
from typing import Any

from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline import recipes
from pipeline.init import base_model, fitting
from pipeline.init.profile import DatasetProfile
from pipeline.params import schema, yamlfile
from pipeline.registry import locating
from stages.label.settings import SELF

_SHARED = {"base", "workers", "device", "precision", "retries", "folds"}
"""Keys of `train` that are not the teacher's own."""


def tuning_keys(
    params: schema.Params, labelled: Sequence[DatasetProfile], has_base: bool
) -> dict[str, Any]:
    """No keys if the user has made the teacher.

    With no labels yet, `labelled` holds the teacher's readings, which stand in for them.
    """
    name = params.label.teacher
    if name == SELF and labelled:
        given = labelled, params.model, params.train
        steps = fitting.fit_steps(*given, has_base=has_base, is_teacher=True)
        return {f"teacher.{key}": value for key, value in steps.items()}
    if not (name and labelled and model_files.find(name)):
        return {}
    with locating.folder_of(name) as folder:
        base = model_folder.read_description(folder)
    document = recipes.load(recipes.PRETRAINED)

    def apply(keys: dict[str, Any]) -> schema.Params:
        for key, value in keys.items():
            yamlfile.put(document, key, value)
        return schema.validate(document, recipes.PRETRAINED, with_lines=False)

    own = apply(base_model.fine_tuning(base, "adamw") | fitting.fit_rows(labelled))
    own = apply(fitting.fit_fine_tuning(labelled, own.model) | fitting.fit_case(labelled))
    own = apply(fitting.fit_steps(labelled, own.model, own.train, has_base=True, is_teacher=True))
    ours, theirs = params.train.model_dump(), own.train.model_dump(exclude=_SHARED)
    return {
        "teacher.model": own.model.model_dump(exclude_defaults=True),
        "teacher.train": {key: value for key, value in theirs.items() if value != ours[key]},
    }
