"""A model on disk: `model.json` describes it, and `model.safetensors` holds its weights."""

import os
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.scoring.calibration import Calibration
from dan_core.settings import ModelSettings, Settings
from dan_core.text.bidi import Direction

FORMAT = 1
DESCRIPTION = "model.json"
WEIGHTS = "model.safetensors"
GRAPH = "model.onnx"
"""Optional: the same model for ONNX Runtime."""
STARTER = "starter"
"""The name of the model that comes with the package, and of its folder in it."""


class Description(Settings):
    """Everything but the weights that is needed to read an image as training did."""

    format: Literal[1] = 1
    model: ModelSettings
    alphabet: str
    direction: Direction = "ltr"
    calibration: Calibration | None = None


def locate(name: str | os.PathLike[str]) -> Path:
    """A model folder of the user's own that is called `starter` wins over the package's."""
    packaged = name == STARTER and not Path(name, DESCRIPTION).exists()
    return Path(__file__).parents[1] / STARTER if packaged else Path(name)


def read_description(folder: Path) -> Description:
    if not (folder / DESCRIPTION).is_file() or not (folder / WEIGHTS).is_file():
        raise UserError(
            f"{folder} is not a model folder: it needs {DESCRIPTION} and {WEIGHTS}. "
            "Train a model with `dvc repro`, or name another."
        )
    try:
        return Description.model_validate(files.read_json(folder / DESCRIPTION, FORMAT))
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise UserError(
            f"{folder / DESCRIPTION}: {key}: {problem['msg']}. Restore the file, or upgrade "
            "dan-pipeline if a later release wrote it."
        ) from None


def fingerprint(folder: Path) -> str:
    return files.value_hash([files.file_hash(folder / name) for name in (DESCRIPTION, WEIGHTS)])
