"""The registered model. MLflow stores this file as code, with `dan_core` beside it."""

import base64
import math
import os
import traceback
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import mlflow
import numpy as np
import pandas as pd

from dan_core import Detector, Lexicon, Reading, Recognizer, UserError
from dan_core.images.decoding import ImageError
from dan_core.images.page_images import MAX_PAGES
from dan_core.images.scans import Scan

_MAX_BEAM = 100
"""One request must not take all the server's memory."""
Read = Callable[[list[Any]], list[Reading]]
Row = dict[str, Any]


class TextRecognizer(mlflow.pyfunc.PythonModel):  # type: ignore[name-defined]
    """Takes encoded images, as bytes or base64. Returns a row for each, or for each answer."""

    _skip_type_hint_validation = True  # The input has many shapes, and no one schema.

    def load_context(self, context: Any) -> None:
        self.recognizer = Recognizer.load(context.artifacts["model"])

    @cached_property
    def detector(self) -> Detector:
        """A request never names it, since it must not read the server's files."""
        finder = self.recognizer.finder
        return (
            finder.search.detector if finder else Detector.load(os.getenv("DAN_DETECTOR", "ppocr"))
        )

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            rows = self._rows(_images(model_input), params or {})
            if rows and all(row.get("error") for row in rows):
                raise UserError(rows[0]["error"])
        except UserError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None
        if any("error" in row for row in rows):
            rows = [row | {"error": row.get("error", "")} for row in rows]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["text", "confidence"])

    def _rows(self, images: list[Any], params: dict[str, Any]) -> list[Row]:
        options = self._options(params)
        if params.get("find"):
            return _each_image(images, partial(self._lines, options), {"lines": []})
        if self.recognizer.finder is None:
            return _crops(images, partial(self.recognizer.read, **options))
        options["precision"] = params.get("precision", 0.95)
        blank = {"field": "", "polygon": [], "review": True, "page": 1}
        return _each_image(images, partial(self._answers, options), blank)

    def _answers(self, options: dict[str, Any], image: bytes) -> list[Row]:
        return list(map(asdict, self.recognizer.read_fields([image], **options)[0]))

    def _lines(self, options: dict[str, Any], image: bytes) -> list[Row]:
        pages = self.recognizer.read_pages(image, self.detector, **options)
        lines: list[Row] = [
            {"text": x.reading.text, "confidence": x.reading.confidence}
            | {"polygon": x.polygon, "page": number}
            for number, page in enumerate(pages, start=1)
            for x in page.lines
        ]
        confidence = math.prod(line["confidence"] for line in lines) if lines else 0.0
        text = "\n".join(page.text for page in pages)
        return [{"text": text, "confidence": confidence, "lines": lines}]

    def _options(self, params: dict[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in _params_as_sent() if name not in params]:
            raise UserError(f"there is no parameter {unknown[0]!r}. Use: {', '.join(params)}.")
        beam, words = params.get("beam", 1), list(params.get("word_list", ()))
        if beam > _MAX_BEAM:
            raise UserError(f"beam must be at most {_MAX_BEAM}")
        return {
            "beam": int(beam),
            "voting": params.get("voting", "auto"),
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


def _failure(number: int, error: ImageError) -> Row:
    return {"text": "", "confidence": 0.0, "error": f"image {number}: {error}"}


def _each_image(images: list[Any], read: Callable[[bytes], list[Row]], blank: Row) -> list[Row]:
    """The rows of whole images. `image` is the index of each one's in the request."""
    rows: list[Row] = []
    for index, image in enumerate(images):
        try:
            own = read(_as_bytes(image))
        except ImageError as error:
            own = [blank | _failure(index + 1, error)]
        rows += [{"image": index} | row for row in own]
    return rows


def _crops(images: list[Any], read: Read, first: int = 1) -> list[Row]:
    """A row for each image, in order. Errors number the images from `first`."""
    try:
        scans = [Scan(_as_bytes(image)) for image in images]
        plain = iter(read([scan.data for scan in scans if scan.pages == [0]]))
        pages = [[next(plain)] if scan.pages == [0] else _each_page(scan, read) for scan in scans]
    except ImageError as error:
        if not (half := len(images) // 2):
            return [_failure(first, error)]
        # Bisection finds the bad images, and leaves the rest in batches.
        return _crops(images[:half], read, first) + _crops(images[half:], read, first + half)
    return [
        {"text": "\n".join(r.text for r in own), "confidence": math.prod(r.confidence for r in own)}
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
