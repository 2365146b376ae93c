"""Text recognition: text, images, models, decoding and metrics.

>>> from dan_core import Recognizer
>>> Recognizer.load("out/model").read(["sign.png"])[0].text  # doctest: +SKIP
'OPEN'
"""

import os
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError
from dan_core.io import redirects
from dan_core.old_paths import MOVED

if TYPE_CHECKING:
    from dan_core.recognizer import Character, Reading, Recognizer

__all__ = ["Character", "Reading", "Recognizer", "UserError"]

# ONNX Runtime reads this as it is imported, and every package here imports this one first.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
redirects.install(__name__, MOVED)


def __getattr__(name: str) -> Any:
    # `--help` and the stages that only move files should not wait for OpenCV and NumPy.
    if name in __all__:
        from dan_core import recognizer

        return getattr(recognizer, name)
    raise AttributeError(f"module 'dan_core' has no attribute {name!r}")
