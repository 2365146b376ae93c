"""Options that several commands take."""

import os
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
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
    Option(help="What finds the lines: `ppocr`, hf://OWNER/NAME or a PP-OCR detector's file."),
]
DECODING_OPTIONS = {
    "beam": (int, Option(help="The beam's width. Default: 1.")),
    "voting": (
        str,
        Option(help="The other views to read: none, crops, tilts or rotations. Default: auto."),
    ),
    "allowed": (str, Option(help="The only characters that may be read.")),
    "word_list": (
        str,
        Option(
            "--word-list", "--lexicon", metavar="FILE", help="Move readings to the nearest entry."
        ),
    ),
    "pattern": (str, Option(metavar="REGEX", help="A regular expression that the text must fit.")),
    "lm_weight": (float, Option(help="The language model's weight; 0 is off. Default: its own.")),
    "precision": (
        float,
        Option(help="The share of accepted readings that must be right. Default: 0.95."),
    ),
}
"""Each is a field of `ReadSettings`."""
DATA_OPTIONS = {
    "format": (str, Option(help="The data's format. Default: detected.")),
    "encoding": (str, Option(help="The label files' encoding if not UTF-8, such as cp1252.")),
    "delimiter": (str, Option(help="The character between a table's columns.")),
    "image_column": (str, Option(help="The name or number of the image column.")),
    "text_column": (str, Option(help="The name or number of the label column.")),
    "images": (Path, Option(help="The folder that image names are relative to.")),
    "name_pattern": (str, Option(metavar="REGEX", help="Group 1 is the label in an image's name.")),
    "trust_labels": (bool, Option("--trust-labels", help="Take labels that look wrong or repeat.")),
}
"""Each is a field of `ReadOptions`."""
Command = Callable[..., None]


def group(
    name: str, options: Mapping[str, Any], convert: Callable[[dict[str, Any]], Any] = dict
) -> Callable[[Command], Command]:
    """Give a command several options. Those that are set reach it as one argument, `name`."""
    added = [
        Parameter(
            key, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, info]
        )
        for key, (kind, info) in options.items()
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def expanded(**values: Any) -> None:
            given = {key: value for key in options if (value := values.pop(key)) is not None}
            command(**values, **{name: convert(given)})

        parameters = [p for p in signature(command).parameters.values() if p.name != name] + added
        expanded.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return decorate


def _read_options(overrides: dict[str, Any]) -> "ReadOptions":
    from dan_core.datasets.options import ReadOptions
    from pipeline.params.schema import from_options

    if overrides.get("delimiter") in ("tab", "\\t"):
        overrides["delimiter"] = "\t"
    if "images" in overrides:
        overrides["images"] = os.path.abspath(overrides["images"])
    return from_options(ReadOptions, overrides)


decodes = group("overrides", DECODING_OPTIONS)
reads_data = group("options", DATA_OPTIONS, _read_options)
