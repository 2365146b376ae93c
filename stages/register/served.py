"""The registered model. MLflow stores this file as code, with `dan_core` beside it."""

import base64
import binascii
from typing import Any

import mlflow
import numpy as np
import pandas as pd

from dan_core import Recognizer, UserError
from dan_core.text.lexicon import Lexicon

_WIDEST_BEAM = 100
"""One request must not take all the server's memory."""


class TextRecognizer(mlflow.pyfunc.PythonModel):  # type: ignore[name-defined]
    """Takes encoded images, as bytes or base64, and returns a frame of `text` and `confidence`."""

    _skip_type_hint_validation = True  # The input has many shapes, and no one schema.

    def load_context(self, context: Any) -> None:
        self.recognizer = Recognizer.load(context.artifacts["model"])

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            readings = self.recognizer.read(
                map(_as_bytes, _images(model_input)), **self._options(params or {})
            )
        except UserError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None
        return pd.DataFrame(
            {"text": [r.text for r in readings], "confidence": [r.confidence for r in readings]}
        )

    def _options(self, params: dict[str, Any]) -> dict[str, Any]:
        beam, words = params.get("beam", 1), list(params.get("word_list", ()))
        if beam > _WIDEST_BEAM:
            raise UserError(f"beam must be at most {_WIDEST_BEAM}")
        return {
            "beam": int(beam),
            "voting": params.get("voting", "none"),
            "allowed": params.get("allowed") or None,
            "pattern": params.get("pattern") or None,
            "lm_weight": weight if (weight := params.get("lm_weight", -1)) >= 0 else None,
            "lexicon": Lexicon(words, self.recognizer.description.model.text) if words else None,
        }


def _images(given: Any) -> list[Any]:
    if isinstance(given, pd.DataFrame | dict):
        names = list(given)
        if "image" not in names and len(names) != 1:
            raise UserError("give the images in a column named `image`")
        return _images(given["image" if "image" in names else names[0]])
    if isinstance(given, bytes | bytearray | str):
        return [given]
    items = given.ravel().tolist() if isinstance(given, np.ndarray) else given
    return [image for item in items for image in _images(item)]


def _as_bytes(image: bytes | bytearray | str) -> bytes:
    """A string is never taken for a path: a request must not read the server's files."""
    if not isinstance(image, str):
        return bytes(image)
    try:
        return base64.b64decode("".join(image.split()), validate=True)
    except (binascii.Error, ValueError):
        raise UserError("an image must be the file's bytes, or their base64 text") from None


mlflow.models.set_model(TextRecognizer())
