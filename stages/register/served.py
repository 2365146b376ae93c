"""The registered model. MLflow stores this file as code, with `dan_core` beside it."""

import base64
import math
import traceback
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import mlflow
import numpy as np
import pandas as pd

from dan_core import Lexicon, Reading, Recognizer, UserError
from dan_core.finding.page_images import MAX_PAGES
from dan_core.images.decoding import ImageError
from dan_core.images.scans import Scan

_MAX_BEAM = 100
"""One request must not take all the server's memory."""
Read = Callable[[list[Any]], list[Reading]]


class Prediction(NamedTuple):
    text: str
    confidence: float
    error: str = ""


class TextRecognizer(mlflow.pyfunc.PythonModel):  # type: ignore[name-defined]
    """Takes encoded images, as bytes or base64, and returns a `Prediction` row for each."""

    _skip_type_hint_validation = True  # The input has many shapes, and no one schema.

    def load_context(self, context: Any) -> None:
        self.recognizer = Recognizer.load(context.artifacts["model"])

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            read = partial(self.recognizer.read, **self._options(params or {}))
            predictions = _predict(_images(model_input), read)
            if predictions and all(prediction.error for prediction in predictions):
                raise UserError(predictions[0].error)
        except UserError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None
        frame = pd.DataFrame(predictions, columns=Prediction._fields)
        return frame if frame["error"].any() else frame.drop(columns="error")

    def _options(self, params: dict[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in _params_as_sent() if name not in params]:
            raise UserError(f"there is no parameter {unknown[0]!r}. Use: {', '.join(params)}.")
        beam, words = params.get("beam", 1), list(params.get("word_list", ()))
        if beam > _MAX_BEAM:
            raise UserError(f"beam must be at most {_MAX_BEAM}")
        return {
            "beam": int(beam),
            "voting": params.get("voting", "none"),
            "allowed": params.get("allowed") or None,
            "pattern": params.get("pattern") or None,
            "lm_weight": weight if (weight := params.get("lm_weight", -1)) >= 0 else None,
            "lexicon": Lexicon(words, self.recognizer.description.model.text) if words else None,
        }


def _params_as_sent() -> dict[str, Any]:
    """MLflow drops unknown params and has no hook for that, so read them from its stack frame."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code is mlflow.pyfunc.PyFuncModel.predict.__code__:
            return frame.f_locals.get("params") or {}
    return {}


def _images(given: Any) -> list[Any]:
    if isinstance(given, pd.DataFrame | dict):
        names = list(given)
        if "image" not in names and len(names) != 1:
            raise UserError("give the images in a column named `image`")
        return _images(given["image" if "image" in names else names[0]])
    if isinstance(given, bytes | bytearray | str) or not isinstance(given, Iterable):
        return [given]
    items = given.ravel().tolist() if isinstance(given, np.ndarray) else given
    return [image for item in items for image in _images(item)]


def _predict(images: list[Any], read: Read, first: int = 1) -> list[Prediction]:
    """A prediction for each image, in order. Errors number the images from `first`."""
    try:
        scans = [Scan(_as_bytes(image)) for image in images]
        plain = iter(read([scan.data for scan in scans if scan.pages == [0]]))
        pages = [[next(plain)] if scan.pages == [0] else _each_page(scan, read) for scan in scans]
    except ImageError as error:
        if not (half := len(images) // 2):
            return [Prediction("", 0.0, f"image {first}: {error}")]
        # Bisection finds the bad images, and leaves the rest in batches.
        return _predict(images[:half], read, first) + _predict(images[half:], read, first + half)
    return [
        Prediction("\n".join(r.text for r in own), math.prod(r.confidence for r in own))
        for own in pages
    ]


def _each_page(scan: Scan, read: Read) -> list[Reading]:
    """Read one page at a time, since a small file may hold many large pages."""
    if len(scan.pages) > MAX_PAGES:
        raise ImageError("too many pages", f"the limit is {MAX_PAGES:,}. Split it.")
    return [read([scan.pixels(page)])[0] for page in range(len(scan.pages))]


def _as_bytes(image: Any) -> bytes:
    """A string is never taken for a path: a request must not read the server's files."""
    if isinstance(image, bytes | bytearray):
        return bytes(image)
    remedy = "send the file's bytes, or their base64 text."
    if not isinstance(image, str):
        raise ImageError("it is null" if pd.isna(image) else "not an image", remedy)
    try:
        return base64.b64decode("".join(image.split()), validate=True)
    except ValueError:
        raise ImageError("not base64", remedy) from None


mlflow.models.set_model(TextRecognizer())
