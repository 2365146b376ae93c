"""PP-OCR's text detector, a DB network (Liao et al. 2020), run by ONNX Runtime."""

import math
import os
import threading
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.errors import UserError
from dan_core.finding.detector_settings import DetectorSettings
from dan_core.images import decoding, inputs
from dan_core.io import files, onnx_runtime
from dan_core.models.ppocr import model_files

Quad = NDArray[Any]
"""The four corners of a rectangle, clockwise: `(4, 2)`."""

MAX_PIXELS = 4_000_000
"""A larger image is shrunk to this for detection. Its lines are still cropped at full size."""
MAX_LINES = 3000
_SHORTER_SIDE, _MAX_UPSCALE, _STRIDE = 736, 4, 32
_MIN_SIDE = 3
_LARGE_INPUT = threading.Lock()
"""One whole page keeps all cores busy, and takes hundreds of megabytes that are never freed."""
_LENIENT_THRESH, _LENIENT_BOX_THRESH = 0.2, 0.3


class Detector:
    """Finds the lines of text on a page, as rotated rectangles."""

    def __init__(self, data: bytes, name: str, settings: DetectorSettings | None = None) -> None:
        self.settings = settings or DetectorSettings()
        self.fingerprint = self.settings.fingerprint(files.bytes_hash(data))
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
    def load(cls, name: str | os.PathLike[str] = model_files.PPOCR) -> Self:
        """Open a PP-OCR detector: `ppocr`, `hf://OWNER/NAME`, or an .onnx file or its folder."""
        path: Path = model_files.detector(os.fspath(name))
        return cls(path.read_bytes(), str(path), DetectorSettings.beside(path))

    def find(
        self, page: decoding.Pixels, scale: float | None = None, lenient: bool = False
    ) -> list[Quad]:
        """`scale` resizes the page for the network, and `lenient` keeps fainter lines too."""
        text_map = self.text_map(page, scale)
        pixel_threshold, box_threshold = self.settings.thresh, self.settings.box_thresh
        if lenient:
            pixel_threshold = min(pixel_threshold, _LENIENT_THRESH)
            box_threshold = min(box_threshold, _LENIENT_BOX_THRESH)
        binary = cv2.dilate(
            (text_map > pixel_threshold).astype(np.uint8), np.ones((2, 2), np.uint8)
        )
        contours, _ = cv2.findContours(binary, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        zoom = np.array([page.shape[1] / text_map.shape[1], len(page) / len(text_map)])
        found = (
            _unclip(contour, text_map, box_threshold, self.settings.unclip_ratio)
            for contour in contours
        )
        quads = [quad * zoom for quad in found if quad is not None]
        if len(quads) > MAX_LINES:
            detail = f"it has {len(quads):,}, and the limit is {MAX_LINES:,}. Cut it into parts."
            raise decoding.ImageError("too many lines", detail)
        return quads

    def text_map(self, page: decoding.Pixels, scale: float | None = None) -> NDArray[Any]:
        """For each pixel of the resized page, the probability that it is in the core of a line."""
        height, width = _input_size(page.shape[0], page.shape[1], scale)
        with _LARGE_INPUT if height * width > _SHORTER_SIDE**2 else nullcontext():
            return np.asarray(self._probabilities(inputs.resize(page, height, width))[0, 0])

    def _probabilities(self, pixels: decoding.Pixels) -> NDArray[Any]:
        settings = self.settings
        planes = decoding.load(pixels, 3).transpose(2, 0, 1)[:: -1 if settings.is_bgr else 1]
        batch = planes[None].astype(np.float32, order="C")
        batch -= np.array(settings.mean, np.float32)[:, None, None]
        batch /= np.array(settings.std, np.float32)[:, None, None]
        (input_,) = self._session.get_inputs()
        return np.asarray(self._session.run(None, {input_.name: batch})[0])


def _input_size(height: int, width: int, scale: float | None) -> tuple[int, int]:
    scale = scale or max(_SHORTER_SIDE / min(height, width), 1)
    scale = min(scale, _MAX_UPSCALE, math.sqrt(MAX_PIXELS / (height * width)))
    rows, columns = (max(round(side * scale / _STRIDE), 1) for side in (height, width))
    most = MAX_PIXELS // _STRIDE**2  # A side of one stride would let the other grow without limit.
    return min(rows, most) * _STRIDE, min(columns, most) * _STRIDE


def _unclip(
    contour: NDArray[Any], probabilities: NDArray[Any], threshold: float, ratio: float
) -> Quad | None:
    """The network marks a shrunk line, so grow it by its area over its perimeter. None if weak."""
    centre, (width, height), angle = core = cv2.minAreaRect(contour)
    if min(width, height) < _MIN_SIDE or _score(probabilities, core) < threshold:
        return None
    growth = ratio * width * height / (width + height)
    return np.asarray(cv2.boxPoints((centre, (width + growth, height + growth), angle)), float)


def _score(probabilities: NDArray[Any], rectangle: Any) -> float:
    """The mean probability inside a rotated rectangle."""
    corners = cv2.boxPoints(rectangle)
    low = np.floor(corners.min(axis=0)).clip(0).astype(int)
    right, bottom = np.ceil(corners.max(axis=0)).astype(int) + 1
    window = probabilities[low[1] : bottom, low[0] : right]
    mask = np.zeros(window.shape, np.uint8)
    cv2.fillPoly(mask, [np.rint(corners - low).astype(np.int32)], (1,))
    return float(cv2.mean(window, mask)[0])
