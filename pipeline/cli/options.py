"""Options that several commands take."""

import inspect
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from dan_core.datasets.options import ReadOptions


Json = Annotated[bool, Option("--json", help="Print JSON.")]
Data = Annotated[Path, Argument(help="A folder, an archive or a label file.")]
Model = Annotated[
    str | None,
    Option(
        help="A folder, a URI like models:/words@champion, `starter`, `ppocr`, hf://OWNER/NAME "
        "or a PP-OCR recogniser's .onnx file. Default: out/model."
    ),
]
Detector = Annotated[
    str | None,
    Option(help="For --find: `ppocr` (the default), hf://OWNER/NAME or a PP-OCR detector's file."),
]
Beam = Annotated[int | None, Option(help="The beam's width. Default: 1.")]
Voting = Annotated[str | None, Option(help="Also read altered views: crops, tilts or rotations.")]
Allowed = Annotated[str | None, Option(help="The only characters that may be read.")]
Pattern = Annotated[
    str | None, Option(metavar="REGEX", help="A regular expression that the whole text must fit.")
]
LmWeight = Annotated[
    float | None, Option(help="The language model's weight; 0 is off. Default: the model's own.")
]
WordList = Annotated[
    str | None,
    Option("--word-list", "--lexicon", metavar="FILE", help="Move readings to the nearest entry."),
]
Precision = Annotated[
    float | None, Option(help="The share of accepted readings that must be right. Default: 0.95.")
]

_DATA_OPTIONS = {
    "format_": Annotated[
        str | None, Option("--format", help="The data's format. Default: detected.")
    ],
    "encoding": Annotated[
        str | None, Option(help="The label files' encoding if not UTF-8, such as cp1252.")
    ],
    "delimiter": Annotated[str | None, Option(help="The character between a table's columns.")],
    "image_column": Annotated[str | None, Option(help="The name or number of the image column.")],
    "text_column": Annotated[str | None, Option(help="The name or number of the label column.")],
    "images": Annotated[Path | None, Option(help="The folder that image names are relative to.")],
    "name_pattern": Annotated[
        str | None, Option(metavar="REGEX", help="Its first group is the label in an image's name.")
    ],
    "trust_labels": Annotated[
        bool | None, Option("--trust-labels", help="Take labels that look wrong or that repeat.")
    ],
}
"""The options for reading labelled data. Each is a field of `ReadOptions`."""


def given(**options: Any) -> dict[str, Any]:
    """The options that the user has set."""
    return {name: value for name, value in options.items() if value is not None}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading data, which it receives as one, `options`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    added = [
        inspect.Parameter(
            name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=kind
        )
        for name, kind in _DATA_OPTIONS.items()
    ]
    signature = inspect.Signature(sorted([*own, *added], key=lambda parameter: parameter.kind))

    @wraps(command)
    def expanded(*args: Any, **kwargs: Any) -> None:
        values = signature.bind(*args, **kwargs).arguments
        overrides = {name.rstrip("_"): values.pop(name, None) for name in _DATA_OPTIONS}
        command(**values, options=_read_options(given(**overrides)))

    expanded.__signature__ = signature  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    return expanded


def _read_options(overrides: dict[str, Any]) -> "ReadOptions":
    from dan_core.datasets.options import ReadOptions
    from pipeline.params.schema import from_options

    if overrides.get("delimiter") in ("tab", "\\t"):
        overrides["delimiter"] = "\t"
    if "images" in overrides:
        overrides["images"] = os.path.abspath(overrides["images"])
    return from_options(ReadOptions, overrides)
