"""A pretrained recogniser as a model folder. It is converted once, and kept in the hub's cache."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr.model_files import RecognizerFiles
from stages.common.console import say

_VERSION = 4
"""Of the conversion. Raise it when the result changes, so that cached copies are made again."""


@contextmanager
def folder_of(source: RecognizerFiles) -> Iterator[Path]:
    from huggingface_hub import constants

    listed = source.settings and files.file_hash(source.settings)
    key = files.value_hash([_VERSION, source.name, source.sha256, source.licence, listed])
    cached = Path(constants.HF_ASSETS_CACHE, "dan-pipeline", "bases", key[:16])
    if all((cached / name).is_file() for name in model_folder.FILES):
        yield cached
        return
    with tempfile.TemporaryDirectory() as scratch:
        _convert(source, Path(scratch))
        with suppress(OSError), files.atomic(cached) as copy:  # The cache may be read-only.
            shutil.copytree(scratch, copy)
        yield Path(scratch)


def _convert(source: RecognizerFiles, folder: Path) -> None:
    from dan_core.models.ppocr import paddle
    from dan_core.recognizer import Recognizer
    from stages.export.stage import export

    say(f"importing {source.name}")
    Recognizer(*paddle.convert(source)).save(folder)
    noise = np.random.default_rng(0)
    export(folder, [noise.integers(0, 256, (48, width, 3), np.uint8) for width in (64, 64, 200)])
