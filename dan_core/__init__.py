"""The text recognition library: read images with a trained model.

>>> from dan_core import Recognizer
>>> Recognizer.load("out/model").read(["sign.png"])[0].text  # doctest: +SKIP
'OPEN'
"""

import os
import pkgutil
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError

if TYPE_CHECKING:
    from dan_core.fields.answers import Answer
    from dan_core.finding.detector import Detector
    from dan_core.finding.page import Line, Page
    from dan_core.reading.results import Character, Reading
    from dan_core.recognizer import Recognizer
    from dan_core.text.lexicon import Lexicon

__all__ = [
    "Answer", "Character", "Detector", "Lexicon", "Line", "Page", "Reading", "Recognizer",
    "UserError",
]  # fmt: skip

_MODULES = {
    "Answer": "fields.answers",
    "Character": "reading.results",
    "Detector": "finding.detector",
    "Lexicon": "text.lexicon",
    "Line": "finding.page",
    "Page": "finding.page",
    "Reading": "reading.results",
    "Recognizer": "recognizer",
}

# ONNX Runtime reads this as it is imported, and every package here imports this one first.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> Any:
    # `--help` and the stages that only move files should not wait for OpenCV and NumPy.
    if name not in _MODULES:
        raise AttributeError(f"module 'dan_core' has no attribute {name!r}")
    return pkgutil.resolve_name(f"dan_core.{_MODULES[name]}:{name}")
