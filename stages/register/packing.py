"""A model folder as an MLflow model, with its code, its signature and its requirements."""

import shutil
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import dan_core
from dan_core.io import model_folder

CODE = ("served.py",)
"""Files that this stage uses without importing them."""
READING = ("numpy", "onnxruntime", "pillow", "pydantic", "python-bidi")
"""All that `Recognizer` needs to read from an ONNX graph."""
_WITHOUT_GRAPH = ("torch", "safetensors")


def pack(model: Path, scratch: Path) -> Path:
    import mlflow.pyfunc

    code, packed = scratch / "dan_core", scratch / "pyfunc"
    unneeded = shutil.ignore_patterns("__pycache__", model_folder.STARTER)
    shutil.copytree(Path(dan_core.__file__).parent, code, ignore=unneeded)
    more = () if (model / model_folder.GRAPH).is_file() else _WITHOUT_GRAPH
    with warnings.catch_warnings(action="ignore"):
        mlflow.pyfunc.save_model(
            str(packed),
            python_model=str(Path(__file__).with_name("served.py")),
            artifacts={"model": str(model.absolute())},
            code_paths=[str(code)],
            signature=_signature(),
            # Without a local tag such as `+cpu`, which no public index has.
            pip_requirements=[
                f"{name}=={metadata.version(name).partition('+')[0]}"
                for name in ("mlflow-skinny", "pandas", *READING, *more)
            ],
        )
    return packed


def _signature() -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    options = [
        ParamSpec("beam", "long", 1),
        ParamSpec("voting", "string", "none"),
        ParamSpec("allowed", "string", ""),
        ParamSpec("word_list", "string", [], (-1,)),
        ParamSpec("pattern", "string", ""),
        ParamSpec("lm_weight", "double", -1.0),  # The model's own. MLflow has no null for it.
    ]
    outputs: list[Any] = [ColSpec("string", "text"), ColSpec("double", "confidence")]
    return ModelSignature(None, Schema(outputs), ParamSchema(options))
