"""Our readers and their peers, as functions from files to texts, and a fair way to time them."""

import gc
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import mean
from timeit import timeit

import numpy as np
import onnxruntime

from benchmarks.common import ppocr_file
from dan_core import Recognizer
from dan_core.images import decoding, inputs

Reader = Callable[[list[Path]], list[str]]
WORD, LINE = 8, 7
"""Tesseract's modes."""
_PP_OCR_HEIGHT = 48
_ENOUGH_SECONDS = 90


def ours(model: str | Path, int8: bool = False, lm_weight: float | None = None) -> Reader:
    recognizer = Recognizer.load(model, "cpu", int8=int8)
    return lambda paths: [reading.text for reading in recognizer.read(paths, lm_weight=lm_weight)]


def tesseract(paths: list[Path], mode: int = WORD) -> list[str]:
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as listing:
        print(*paths, sep="\n", file=listing, flush=True)
        words = ["tesseract", listing.name, "stdout", "--psm", str(mode)]
        alone = os.environ | {"OMP_THREAD_LIMIT": "1"}
        text = subprocess.check_output(words, env=alone, text=True, stderr=subprocess.DEVNULL)
    return [page.strip() for page in text.split("\f")][: len(paths)]


def pp_ocr_padded() -> Reader:
    """At its most accurate: as `rapidocr` runs it, with each crop padded to 320 pixels."""
    import rapidocr

    # Naming the model's file rules out a download.
    keys = {"Rec.model_path": str(ppocr_file()), "Global.log_level": "error"}
    engine = rapidocr.RapidOCR(params=keys | {"EngineConfig.onnxruntime.intra_op_num_threads": 1})
    return lambda paths: list(engine.recognize_txt([decoding.load(p, 3) for p in paths]).txts)


def pp_ocr_unpadded() -> Reader:
    """At its fastest: the graph in ONNX Runtime, on each crop at its own width."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(ppocr_file(), options)
    listed = session.get_modelmeta().custom_metadata_map["character"].splitlines()
    characters = ["", *listed, " "]

    def read(path: Path) -> str:
        pixels = decoding.load(path, 3)
        width = max(round(pixels.shape[1] * _PP_OCR_HEIGHT / len(pixels)), 16)
        bgr = inputs.resize(pixels, _PP_OCR_HEIGHT, width)[:, :, ::-1]
        scaled = bgr.astype(np.float32) / 127.5 - 1
        (probabilities,) = session.run(None, {"x": scaled.transpose(2, 0, 1)[None]})
        return "".join(characters[token] for token, _ in groupby(probabilities[0].argmax(axis=1)))

    return lambda paths: [read(path) for path in paths]


def use_one_core() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def speeds(
    readers: list[Reader], paths: list[Path], turns: int = 4, turn_seconds: float = 10
) -> list[float]:
    """Crops a second, with the whole list in each call.

    The readers take turns, so that a slow spell of the machine hits them all.
    """
    seconds: dict[Reader, list[float]] = {read: [] for read in readers}
    for _ in range(turns):
        for read, passes in seconds.items():
            end = time.monotonic() + turn_seconds
            while time.monotonic() < end and sum(passes) < _ENOUGH_SECONDS:
                passes.append(timeit(partial(read, paths), setup=gc.enable, number=1))
    return [len(paths) / mean(passes) for passes in seconds.values()]
