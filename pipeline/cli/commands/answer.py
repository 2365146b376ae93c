"""`dan-pipeline read`, with a model that has fields."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from dan_core import parallel
from dan_core.errors import UserError
from dan_core.fields.answers import Answer
from dan_core.images.decoding import ImageError
from dan_core.io import csvfile, files
from dan_core.recognizer import Recognizer
from pipeline.cli.commands import read
from pipeline.cli.pages import inputs
from pipeline.cli.pages.inputs import InputPage
from pipeline.cli.reader import Reader
from stages.common import drawing
from stages.common.console import say

FORMATS = ("text", "jsonl", "csv")


def run(
    paths: list[Path],
    folder: Path,
    format_: str,
    output: Path | None,
    drawings: Path | None,
    overrides: dict[str, Any],
    int8: bool,
) -> None:
    if format_ not in FORMATS:
        raise UserError(
            f"--format: write one of {', '.join(FORMATS)}, or add --find for all lines."
        )
    if output and output.exists():
        raise UserError(f"{output} exists, and may hold corrections. Choose another --output.")
    found = inputs.expand(paths)
    if drawings:
        inputs.require_distinct(found)
    reader = Reader(Recognizer.load(folder, int8=int8), read.settings_from(overrides), False)
    assert reader.recognizer.finder
    names = reader.recognizer.finder.fields.names
    for chooser in reader.recognizer.finder.fields.choosers:
        if not chooser.calibration:
            say(f"note: {chooser.name} is not calibrated, so `review` promises no precision.")
        elif not chooser.calibration.threshold(reader.precision):
            say(
                f"note: no confidence gave {chooser.name} a precision of {reader.precision:.0%}, "
                "so all its answers are marked. Label more images, or lower --precision."
            )
    with ExitStack() as stack:
        write: Callable[[str], object] = partial(print, end="", flush=True)
        if output:
            scratch = stack.enter_context(files.atomic(output))
            file = scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="")
            write = stack.enter_context(file).write
            write(csvfile.BOM * (format_ == "csv"))
        if format_ == "csv":
            columns = (f"{name}{suffix}" for name in names for suffix in ("", " confidence"))
            write(csvfile.row(["path", *columns, "review"]))
        work, threads = partial(_answer, reader, drawings), parallel.threads()
        for path, name, answers in parallel.prefetch_map(
            work, inputs.pages(found), threads, threads
        ):
            if isinstance(answers, ImageError):
                reader.fail(f"{name}: {answers}")
                answers = [Answer(n, "", 0.0, [], review=True) for n in names if format_ == "csv"]
            if format_ == "csv":
                write(_csv_row(name, names, answers))
            else:
                write("".join(_line(path, name, a, format_ == "jsonl") for a in answers))
    if reader.failures:
        raise UserError(f"{reader.failures} of the pages could not be read; see above.")


def _answer(
    reader: Reader, drawings: Path | None, page: InputPage
) -> tuple[Path, str, list[Answer] | ImageError]:
    assert reader.recognizer.finder
    try:
        pixels = page.decode()
        answers = reader.recognizer.finder.answers(pixels, reader.read, reader.precision)
    except ImageError as error:
        return page.file.path, page.name, error
    if drawings:
        with files.atomic(target := drawings / f"{page.stem}{inputs.DRAWN}") as scratch:
            drawing.draw_answers(pixels, answers).save(scratch, "PNG")
        say(f"wrote {target}")
    return page.file.path, page.name, [replace(answer, page=page.number) for answer in answers]


def _line(path: Path, name: str, answer: Answer, as_json: bool) -> str:
    if as_json:
        return json.dumps({"path": str(path)} | asdict(answer), ensure_ascii=False) + "\n"
    mark = "\treview" * answer.review
    return f"{name}\t{answer.field}\t{answer.text}\t{answer.confidence:.3f}{mark}\n"


def _csv_row(name: str, fields: list[str], answers: list[Answer]) -> str:
    """Several answers of a field share a cell, with the lowest of their confidences."""
    cells = [name]
    for own in ([answer for answer in answers if answer.field == field] for field in fields):
        cells += [" | ".join(a.text for a in own), f"{min(a.confidence for a in own):.3f}"]
    doubtful = (answer.field for answer in answers if answer.review)
    return csvfile.row([*cells, " | ".join(dict.fromkeys(doubtful))])
