"""Write docs/reference/commands.md from the code: python -m docs.scripts.reference"""

import dataclasses
import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from dan_core import Answer, Character, Detector, Lexicon, Line, Page, Reading, Recognizer
from dan_core.datasets.options import ReadOptions
from pipeline.cli import options
from pipeline.cli.program import app
from stages.convert.settings import SetSettings

FILE = Path(__file__).parent.parent / "reference/commands.md"
CALLS = (Recognizer.load, Recognizer.read, Recognizer.read_pages, Recognizer.read_fields)
CALLS += (Recognizer.save, Lexicon.load, Detector.load)
OPENING = """# Commands and Python

`python -m docs.scripts.reference` writes this page from the code.

## params.yaml

Each workspace's `params.yaml` lists every key, with a comment. A wrong key or value is refused with
its line. An entry of `data.sets` takes the [options for labelled data](#options-for-labelled-data),
written with underscores, and these keys:
"""
SHARED = {"labelled data": options.DATA_OPTIONS, "reading": options.DECODING_OPTIONS}


def cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


def table(parameters: Iterable[Any]) -> Iterator[str]:
    yield "\n| Argument | Meaning |\n|---|---|"
    for each in parameters:
        is_option = each.param_type_name == "option"
        shown = ", ".join(each.opts) if is_option else each.metavar or each.name.upper()
        yield f"| `{shown}` | {cell(each.help)} |"


def command(name: str, found: Any) -> Iterator[str]:
    for word, inner in getattr(found, "commands", {}).items():
        yield from command(f"{name} {word}", inner)
    if not hasattr(found, "commands"):
        names = {each.name for each in found.params}
        taken = [title for title, group in SHARED.items() if group.keys() <= names]
        links = (f"[{title}](#options-for-{title.replace(' ', '-')})" for title in taken)
        more = f" It also takes the options for {' and '.join(links)}." * bool(taken)
        yield f"\n### {name}\n\n{cell(found.help)}{more}"
        yield from table(p for p in found.params if not any(p.name in SHARED[t] for t in taken))


def shared_options(program: Any) -> Iterator[str]:
    for title, group in SHARED.items():
        yield f"\n### Options for {title}"
        yield from table(p for p in program.commands["evaluate"].params if p.name in group)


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
    keys = [key for key in SetSettings.model_fields if key not in options.DATA_OPTIONS]
    lines, program = [OPENING.rstrip(), *fields(SetSettings, keys)], typer.main.get_command(app)
    lines += ["\n## The command line", *command("dan-pipeline", program), *shared_options(program)]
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
