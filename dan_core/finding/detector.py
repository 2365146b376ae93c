"""PP-OCR's text detector, a DB network (Liao et al. 2020), run by ONNX Runtime."""

import math
import os
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.errors import UserError
from dan_core.images import decoding, inputs
from dan_core.images.decoding import Pixels
from dan_core.io import onnx_runtime
from dan_core.models.ppocr import sources

Quad = NDArray[Any]
"""The four corners of a rectangle, clockwise: `(4, 2)`."""

MOST_PIXELS = 4_000_000
"""A larger image is shrunk to this for the search. Its lines are still cut at full size."""
MOST_LINES = 3000
_SHORTER_SIDE, _MOST_ENLARGED, _STRIDE = 736, 4, 32
_INK, _LEAST_MEAN, _GROWTH, _LEAST_SIDE = 0.3, 0.5, 1.6, 3


class Detector:
    def __init__(self, data: bytes, name: str) -> None:
        try:
            self._session = onnx_runtime.session(data)
            found = self._probabilities(np.zeros((64, 96, 3), np.uint8))
        except Exception as error:  # ONNX Runtime's errors share no base class.
            problem = str(error).strip().splitlines()[0][:200]
        else:
            if found.shape == (1, 1, 64, 96):
                return
            problem = "it gives no map of the image"
        raise UserError(
            f"{name} is not a PP-OCR detector ({problem}). Give a detector's .onnx file, "
            "which usually has `det` in its name."
        )

    @classmethod
    def load(cls, name: str | os.PathLike[str] = sources.PPOCR) -> Self:
        """`ppocr`, hf://OWNER/NAME, or an .onnx file or its folder."""
        path: Path = sources.detector(os.fspath(name))
        return cls(path.read_bytes(), str(path))

    def find(self, page: Pixels) -> list[Quad]:
        height, width = _search_size(*page.shape[:2])
        probabilities = self._probabilities(inputs.resize(page, height, width))[0, 0]
        ink = cv2.dilate((probabilities > _INK).astype(np.uint8), np.ones((2, 2), np.uint8))
        outlines, _ = cv2.findContours(ink, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        scale = np.array([page.shape[1] / width, page.shape[0] / height])
        quads = [quad * scale for o in outlines if (quad := _line(o, probabilities)) is not None]
        if len(quads) > MOST_LINES:
            detail = f"it has {len(quads):,}, and the limit is {MOST_LINES:,}. Cut it into parts."
            raise decoding.ImageError("too many lines", detail)
        return quads

    def _probabilities(self, pixels: Pixels) -> NDArray[Any]:
        batch = inputs.stack([decoding.load(pixels, 3)[:, :, ::-1]], pixels.shape[1], False)
        (given,) = self._session.get_inputs()
        return np.asarray(self._session.run(None, {given.name: np.ascontiguousarray(batch)})[0])


def _search_size(height: int, width: int) -> tuple[int, int]:
    scale = min(max(_SHORTER_SIDE / min(height, width), 1), _MOST_ENLARGED)
    scale = min(scale, math.sqrt(MOST_PIXELS / (height * width)))
    rows, columns = (max(round(side * scale / _STRIDE), 1) for side in (height, width))
    return rows * _STRIDE, min(columns, MOST_PIXELS // _STRIDE**2) * _STRIDE


def _line(outline: NDArray[Any], probabilities: NDArray[Any]) -> Quad | None:
    """The network marks a line's core, which is grown back by its area over its perimeter."""
    centre, (width, height), angle = core = cv2.minAreaRect(outline)
    if min(width, height) < _LEAST_SIDE or _mean(probabilities, cv2.boxPoints(core)) < _LEAST_MEAN:
        return None
    more = _GROWTH * width * height / (width + height)
    return np.asarray(cv2.boxPoints((centre, (width + more, height + more), angle)), float)


def _mean(probabilities: NDArray[Any], corners: Quad) -> float:
    low = np.floor(corners.min(axis=0)).clip(0).astype(int)
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + 1
    window = probabilities[low[1] : bottom, low[0] : right]
    mask = np.zeros(window.shape, np.uint8)
    cv2.fillPoly(mask, [np.rint(corners - low).astype(np.int32)], (1,))
    return float(cv2.mean(window, mask)[0])
