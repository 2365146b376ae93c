"""A model on disk: `model.json` describes it, and `model.safetensors` holds its weights."""

import os
from pathlib import Path
from typing import Literal, Self, TypeVar

from pydantic import Field, ValidationError, field_serializer, model_validator

from dan_core.errors import UserError
from dan_core.images.settings import ViewSettings
from dan_core.io import files
from dan_core.models.language_model import LanguageModel
from dan_core.models.ppocr.imported_graph import ImportedGraph, Origin
from dan_core.models.settings import ModelSettings
from dan_core.scoring.calibration import Calibration
from dan_core.settings import Settings
from dan_core.text.bidi import Direction, GlyphOrder

FORMAT = 6
DESCRIPTION = "model.json"
WEIGHTS = "model.safetensors"
GRAPH = "model.onnx"
"""Optional: the same model for ONNX Runtime."""
FILES = (DESCRIPTION, WEIGHTS, GRAPH)
FIELDS = "fields"
"""Optional: a folder with what finds the answers in whole photographs."""
DETECTOR = "detector.onnx"
"""In that folder."""
STARTER = "starter"
"""The name of the model that comes with the package, and of its folder in it."""
_Record = TypeVar("_Record", bound=Settings)


class TrainedOn(Settings):
    """Short hashes of the training images, so that none of them validates a later model."""

    labelled: str = Field("", repr=False)
    taught: str = Field("", repr=False)
    """The images that had a teacher's pseudo-label."""
    last_pass: str = Field("", repr=False)
    """Those of `labelled` that validated the model, and were trained on only afterwards."""


class Description(Settings):
    """Everything but the weights that is needed to read an image as training did."""

    format: Literal[1, 2, 3, 4, 5, 6] = 1
    model: ModelSettings
    alphabet: str
    kept: int = Field(0, ge=0)
    """How many of its last characters come from a pretrained base alone."""
    direction: Direction = "ltr"
    knows_direction: bool = True
    """An imported model has seen no labels, so each reading's first letter sets its direction."""
    marks_first: bool = False
    """It reads a right-to-left letter's marks before the letter, as PP-OCR does."""
    calibration: Calibration | None = None
    origin: Origin | None = None
    program: ImportedGraph | None = None
    """The graph of an imported encoder."""
    language: LanguageModel | None = None
    trained_on: TrainedOn | None = None
    views: ViewSettings | None = None
    """Without them, each crop is read once."""

    @model_validator(mode="after")
    def _has_what_its_encoder_needs(self) -> Self:
        if self.model.encoder.part.imported != (self.program is not None):
            raise ValueError("an imported encoder has its graph under `program`, and no other does")
        return self

    @property
    def order(self) -> GlyphOrder:
        return GlyphOrder(self.direction if self.knows_direction else None, self.marks_first)

    def calibration_for(self, lm_weight: float | None = None) -> Calibration | None:
        """Readings with and without the language model are calibrated separately."""
        return self.language.calibration if self.language and lm_weight != 0 else self.calibration

    @field_serializer("format")
    def _newest_format(self, _: int) -> int:
        """An older format is upgraded as it is read, so a model is always written as the newest."""
        return FORMAT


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
    return read_record(Description, folder / DESCRIPTION, FORMAT)


def read_record(kind: type[_Record], path: Path, format_: int) -> _Record:
    """One of a model's JSON files. An error names the key that is wrong."""
    try:
        return kind.model_validate(files.read_json(path, format_))
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise UserError(
            f"{path}: {key}: {problem['msg']}. Restore the file, or upgrade "
            "dan-pipeline if a later release wrote it."
        ) from None


def has_fields(folder: Path) -> bool:
    return (folder / FIELDS).exists()


def files_in(folder: Path) -> list[Path]:
    """All the files that make up the model."""
    named = [*(folder / name for name in FILES), *sorted((folder / FIELDS).rglob("*"))]
    return [path for path in named if path.is_file()]


def fingerprint(folder: Path) -> str:
    named = [folder / DESCRIPTION, folder / WEIGHTS, *sorted((folder / FIELDS).glob("*.json"))]
    return files.value_hash(list(map(files.file_hash, named)))
