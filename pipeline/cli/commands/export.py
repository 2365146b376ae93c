"""`dan-pipeline export`."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from pipeline.cli.commands import evaluate, read
from stages.common import layout
from stages.common.console import say
from stages.common.records import data_index, shards, validation
from stages.export import standalone

_SAMPLES = 500
_SURE, _MIN_AGREEMENT = 0.5, 0.95
Rows = list[dict[str, Any]]


def run(file: Path, model: str | None, val: Path | None) -> None:
    if file.suffix.lower() != ".onnx" or file.is_dir():
        raise UserError(f"{file} is no name for an ONNX file. Give one such as reader.onnx.")
    with read.locate(model) as folder:
        is_part = (
            file.parent / model_folder.DESCRIPTION
        ).exists() and file.name == model_folder.GRAPH
        if is_part or file.resolve() == Path(model or "").resolve():
            raise UserError(f"{file} is part of a model, and would be lost. Choose another name.")
        recognizer = Recognizer.load(folder, "cpu", onnx=False)
        has_fields = model_folder.has_fields(folder)
        is_own = folder.resolve() == layout.MODEL.resolve()
    if recognizer.description.direction == "rtl":
        raise UserError(
            "this model reads from the right, and an ONNX graph cannot put such text in its "
            "logical order. Serve the registered model instead."
        )
    data = standalone.build(recognizer.network, recognizer.description)
    rows = _labelled(val) if val else _validation_rows()
    report = list(_check(data, recognizer, rows))
    files.write_bytes(file, data)
    say(f"wrote {file} ({len(data) / 1e6:.1f} MB)")
    left_out = list(_left_out(recognizer.description, has_fields))
    if left_out:
        say(f"It leaves out {', and '.join(left_out)}.")
    if rows and is_own and not val and layout.VALIDATED.exists():
        recognizer = Recognizer.load(layout.VALIDATED, "cpu")  # It has not trained on those rows.
    for line in report + list(_cost(recognizer, rows) if left_out else ()):
        say(line)


def _validation_rows() -> Rows:
    has_data = (layout.PRIORS / data_index.FILE).exists()
    return validation.sample(data_index.read(), _SAMPLES) if has_data else []


def _labelled(path: Path) -> Rows:
    with tempfile.TemporaryDirectory() as scratch:
        folder = evaluate.converted(path, ReadOptions(), [], Path(scratch))
        return list(islice(shards.read_rows(folder, "test", ["image", "text"]), _SAMPLES))


def _check(data: bytes, recognizer: Recognizer, rows: Rows) -> Iterator[str]:
    """Refuse a graph that reads differently. Rounding may change a few doubtful readings."""
    images = [decoding.load(row["image"], 3) for row in rows]
    pairs = zip(_read_plainly(recognizer, images), standalone.read(data, images), strict=True)
    same = [ours.text == its.text for ours, its in pairs if ours.confidence > _SURE]
    found = f"{sum(same)} of the {len(same)} validation crops with a confidence over {_SURE}"
    if sum(same) + 1 < _MIN_AGREEMENT * len(same):
        raise UserError(
            f"the graph reads only {found} as the model does, so it was not written. "
            "Install the versions of torch, onnx and onnxruntime in constraints.txt."
        )
    if same:
        yield f"It agrees with `read --lm-weight 0 --voting none` on {found}."


def _read_plainly(recognizer: Recognizer, images: list[Pixels]) -> list[Reading]:
    """Without all that the file leaves out."""
    model = recognizer.description.model
    model = model.replace(input=model.input.replace(unfold=False))
    plain = Recognizer(recognizer.description.replace(model=model), recognizer.network)
    return plain.read(images, lm_weight=0, voting="none")


def _left_out(description: model_folder.Description, has_fields: bool) -> Iterator[str]:
    if has_fields:
        yield "the search for answers in a whole photograph"
    if description.language and description.language.weight:
        yield "the language model"
    if description.model.input.unfold:
        yield "the unfolding of crops with two rows"
    if description.views:
        yield "the second look at doubtful crops"


def _cost(recognizer: Recognizer, rows: Rows) -> Iterator[str]:
    description = recognizer.description
    language, plain = description.language, description.calibration
    if rows:
        images = [decoding.load(row["image"], 3) for row in rows]
        whole = _accuracy(rows, recognizer.read(images), description)
        part = _accuracy(rows, _read_plainly(recognizer, images), description)
        count = f"{len(rows):,} validation crops"
        yield f"On {count}, it reads {part:.1%} right, where `read` gets {whole:.1%}."
        return
    if language and language.calibration and plain:
        whole, part = (fitted.curve[-1][1] for fitted in (language.calibration, plain))
        yield (
            f"On the {plain.n:,} crops that validated the model, leaving out the language model "
            f"took accuracy from {whole:.1%} to {part:.1%}."
        )
    yield "To measure the cost on your own images, add --val with some labelled crops."


def _accuracy(
    rows: Rows, readings: Iterable[Reading], description: model_folder.Description
) -> float:
    protocol = (
        description.calibration.protocol if description.calibration else description.model.text
    )
    labels, texts = (row["text"] for row in rows), (reading.text for reading in readings)
    return metrics.count_errors(labels, texts, protocol).scores()["accuracy"]
