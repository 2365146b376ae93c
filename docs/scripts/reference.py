"""Write docs/reference.md from the code: python -m docs.scripts.reference"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from dan_core import Answer, Character, Detector, Lexicon, Line, Page, Reading, Recognizer
from dan_core.datasets.options import ReadOptions
from pipeline.cli.program import app
from stages.convert.settings import SetSettings

FILE = Path(__file__).parent.parent / "reference.md"
CALLS = (Recognizer.load, Recognizer.read, Recognizer.read_pages, Recognizer.read_fields)
CALLS += (Recognizer.save, Lexicon.load, Detector.load)
OPENING = """# Reference

`python -m docs.scripts.reference` writes this page from the code.

## params.yaml

[The checkout's `params.yaml`](../params.yaml) lists every key,
as each workspace's does. A key that does not exist, or a value that it cannot take, is refused
with its line.

Each entry of `data.sets` may have these keys. [Your own data](data.md) explains them.
"""


def cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


def command(name: str, found: Any) -> Iterator[str]:
    for word, inner in getattr(found, "commands", {}).items():
        yield from command(f"{name} {word}", inner)
    if not hasattr(found, "commands"):
        yield f"\n### {name}\n\n{cell(found.help)}\n\n| Argument | Meaning |\n|---|---|"
        for each in found.params:
            is_option = each.param_type_name == "option"
            shown = ", ".join(each.opts) if is_option else each.metavar or each.name.upper()
            yield f"| `{shown}` | {cell(each.help)} |"


def fields(kind: type, names: list[str]) -> Iterator[str]:
    """With the docstring that follows each in the source."""
    source = "".join(map(inspect.getsource, (kind, *[ReadOptions] * (kind is SetSettings))))
    yield "\n| Field | Meaning |\n|---|---|"
    for name in names:
        found = re.search(rf'^    {name}: .*\n    """((?s:.*?))"""', source, re.MULTILINE)
        yield f"| `{name}` | {cell(found and found[1])} |"


def call(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    head = f"### {function.__qualname__}\n\n`{function.__name__}{inspect.Signature(bare)}`"
    return f"\n{head}\n\n{inspect.getdoc(function)}"


def page() -> str:
    lines = [OPENING.rstrip(), *fields(SetSettings, list(SetSettings.model_fields))]
    lines += ["\n## The command line", *command("dan-pipeline", typer.main.get_command(app))]
    lines += [
        "\n## Python",
        "\nImport these from `dan_core`. Bad input raises `UserError`.",
        *map(call, CALLS),
    ]
    for kind in (Reading, Character, Page, Line, Answer):
        lines.append(f"\n### {kind.__name__}\n\n{inspect.getdoc(kind)}")
        lines += fields(kind, [field.name for field in dataclasses.fields(kind)])
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    FILE.write_text(page(), encoding="utf-8")
