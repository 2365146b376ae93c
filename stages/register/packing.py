"""A model folder as an MLflow model, with its code, signature, requirements and params."""

import shutil
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import mlflow.pyfunc
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

import dan_core
from dan_core.io import files, textfile
from dan_core.models import model_folder
from stages.common import layout
from stages.register import params_copy

READING = (
    "numpy", "onnxruntime", "opencv-python-headless", "pillow", "pydantic", "python-bidi",
    "rapidfuzz", "webencodings",
)  # fmt: skip
"""The packages that `Recognizer` needs to read with an ONNX model, as in docs/guides/deploy.md."""
_FINDING = ("huggingface-hub", "pillow-heif", "pypdfium2", "ruamel.yaml")
_WITHOUT_GRAPH = ("torch", "safetensors")


def pack(model: Path, scratch: Path) -> Path:
    code, packed = scratch / "dan_core", scratch / "pyfunc"
    unneeded = shutil.ignore_patterns("__pycache__", "datasets", model_folder.STARTER)
    shutil.copytree(Path(dan_core.__file__).parent, code, ignore=unneeded)
    weights = model.rglob(model_folder.WEIGHTS)
    has_graphs = all(file.with_name(model_folder.GRAPH).is_file() for file in weights)
    more = _FINDING if has_graphs else _FINDING + _WITHOUT_GRAPH
    with warnings.catch_warnings(action="ignore"):
        mlflow.pyfunc.save_model(
            str(packed),
            python_model=str(Path(__file__).with_name("served.py")),
            artifacts={"model": str(model.absolute())},
            code_paths=[str(code)],
            signature=_signature(model_folder.has_fields(model)),
            # Without a local tag such as `+cpu`, which no public index has.
            pip_requirements=[
                f"{name}=={metadata.version(name).partition('+')[0]}"
                for name in ("mlflow-skinny", "pandas", *READING, *more)
            ],
        )
    _strip_local_paths(packed)
    params = params_copy.without_folders(textfile.read(layout.PARAMS))
    files.write_text(packed / layout.PARAMS.name, params)
    return packed


def _strip_local_paths(packed: Path) -> None:
    """MLflow notes where it copied the code and the model from, but loads its own copies."""
    model = Model.load(str(packed))
    flavor = model.flavors["python_function"]
    flavor["model_code_path"] = Path(flavor["model_code_path"]).name
    for artifact in flavor["artifacts"].values():
        artifact["uri"] = artifact["path"]
    model.save(str(packed / "MLmodel"))


def _signature(has_fields: bool) -> ModelSignature:
    options = [
        ParamSpec("beam", "long", 1),
        ParamSpec("voting", "string", "auto"),
        ParamSpec("allowed", "string", ""),
        ParamSpec("word_list", "string", [], (-1,)),
        ParamSpec("pattern", "string", ""),
        ParamSpec("lm_weight", "double", -1.0),  # The model's own. MLflow has no null for it.
        ParamSpec("find", "boolean", False),
        *[ParamSpec("precision", "double", 0.95)] * has_fields,
    ]
    outputs: list[Any] = [ColSpec("string", "text"), ColSpec("double", "confidence")]
    optional: dict[str, Any] = {"error": "string", "image": "long", "lines": AnyType()}
    if has_fields:
        optional |= {"field": "string", "polygon": AnyType(), "review": "boolean", "page": "long"}
    outputs += [ColSpec(kind, name, required=False) for name, kind in optional.items()]
    return ModelSignature(None, Schema(outputs), ParamSchema(options))
