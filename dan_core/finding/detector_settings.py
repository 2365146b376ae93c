"""How a PP-OCR detector wants its input, and how its map becomes boxes, from its inference.yml."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, PositiveFloat

from dan_core.errors import UserError
from dan_core.io import files, textfile
from dan_core.models import model_folder
from dan_core.settings import Settings

FORMAT = 1


class DetectorSettings(Settings):
    """The defaults are for a graph that comes with no such file."""

    format: int = FORMAT
    is_bgr: bool = True
    mean: list[float] = Field([127.5] * 3, min_length=3, max_length=3)
    std: list[PositiveFloat] = Field([127.5] * 3, min_length=3, max_length=3)
    """For each channel, in grey levels."""
    thresh: float = Field(0.3, gt=0, lt=1)
    box_thresh: float = Field(0.5, ge=0, lt=1)
    """The probability that a line's pixels must have: each of them, and their mean."""
    unclip_ratio: PositiveFloat = 1.6

    def fingerprint(self, graph_hash: str) -> str:
        """Of all that the lines depend on."""
        return files.value_hash([graph_hash, self.model_dump()])

    @classmethod
    def beside(cls, graph: Path) -> Self:
        """A model with fields keeps them as JSON, so that it can be served without YAML."""
        if graph.name == model_folder.DETECTOR and graph.with_suffix(".json").is_file():
            return model_folder.read_record(cls, graph.with_suffix(".json"), FORMAT)
        named = graph.with_suffix(".yml"), graph.with_name("inference.yml")
        return next((cls._from_yaml(file) for file in named if file.is_file()), cls())

    @classmethod
    def _from_yaml(cls, file: Path) -> Self:
        from ruamel.yaml import YAML, YAMLError

        try:
            return cls.model_validate(_values(YAML(typ="base").load(textfile.read(file))))
        except (YAMLError, ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
            cause = " ".join(str(error).split())[:200]
            raise UserError(f"{file} cannot be used ({cause}). Download it again.") from None


def _values(document: Any) -> dict[str, Any]:
    after = document.get("PostProcess") or {}
    if not after.get("name", "DB").startswith("DB"):  # A recogniser's, in the same folder.
        return {}
    values: dict[str, Any] = {
        key: float(after[key]) for key in ("thresh", "box_thresh", "unclip_ratio") if key in after
    }
    listed = (document.get("PreProcess") or {}).get("transform_ops") or []
    steps = {name: own for step in listed for name, own in step.items() if isinstance(own, dict)}
    values["is_bgr"] = steps.get("DecodeImage", {}).get("img_mode") != "RGB"
    if normalising := steps.get("NormalizeImage"):
        numerator, _, denominator = normalising.get("scale", "1/255").partition("/")
        scale = float(numerator) / float(denominator or 1)
        values |= {k: [float(x) / scale for x in normalising.get(k, ())] for k in ("mean", "std")}
    return values
