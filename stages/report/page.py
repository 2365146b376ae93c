"""`report.html`: one page that needs no other file, no script and no network."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import jinja2
from PIL import Image

from dan_core.images import decoding, inputs
from dan_core.io import files
from dan_core.recognizer import Recognizer
from stages.common import drawing, layout
from stages.common.records import scores, teacher_results, training_summary
from stages.common.records.predictions import Prediction
from stages.report import charts, errors, published, steps
from stages.report.settings import ReportJob

_WORST, _EXAMPLES, _CONFUSIONS = 24, 8, 30
_LONG_TEXT = 18
"""Above this mean label length, the report leads with CER and shows half as many images."""


@dataclass
class SetResults:
    entry: dict[str, Any]
    studies: dict[str, Any]
    predictions: list[Prediction]
    images: Iterable[bytes]
    """The encoded image of each prediction, in order."""


def render(job: ReportJob, sets: Mapping[str, SetResults]) -> str:
    recognizer = Recognizer.load(layout.MODEL, "cpu")
    samples = {(name, n): p for name in sets for n, p in enumerate(sets[name].predictions)}
    long = sum(len(p.label) for p in samples.values()) > _LONG_TEXT * len(samples)
    metric = "cer" if long else "accuracy"

    def badness(key: tuple[str, int]) -> tuple[float, ...]:
        return samples[key].edits / max(len(samples[key].label), 8), samples[key].confidence

    wrong = [key for key, prediction in samples.items() if not prediction.correct]
    worst = sorted(wrong, key=badness, reverse=True)[: _WORST // (1 + long)]
    examples = Random(0).sample(list(samples), min(_EXAMPLES // (1 + long), len(samples)))
    wanted = {*worst, *examples}
    numbered = (((name, n), image) for name in sets for n, image in enumerate(sets[name].images))
    images = {key: image for key, image in numbered if key in wanted}
    readings = recognizer.read((images[key] for key in examples), attention=True)

    def study(key: str) -> dict[str, Any]:
        return {name: s.studies[key] for name, s in sets.items() if s.studies.get(key)}

    scorable = {n: p for n in sets if (p := scores.scorable(sets[n].predictions, job.protocol))}
    with_teacher = {name: s.entry["taught"] for name, s in sets.items() if "taught" in s.entry}
    matrix = files.read_json(layout.PRIORS / "transitions.json")
    return template("report.html").render(
        job=job,
        long=long,
        run=training_summary.read(),
        description=recognizer.description,
        scores={name: results.entry for name, results in sets.items()},
        published={name: row for name in sets if (row := published.figures(job.test.get(name)))},
        labelling=job.taught and teacher_results.read_summary(),
        steps=steps.listed(job.protocol),
        outcomes=teacher_results.OUTCOMES,
        with_teacher=with_teacher,
        speed_chart=with_teacher and charts.speed_and_accuracy(with_teacher, metric),
        notes=study("notes"),
        lexicons=study("lexicons"),
        loose_boxes=study("loose_boxes"),
        training=charts.training(files.read_json(layout.TRAINING / training_summary.HISTORY)),
        confidence=scorable and charts.confidence(scorable),
        robustness=study("robustness") and charts.robustness(study("robustness"), metric),
        by_length=study("by_length") and charts.by_length(study("by_length")),
        transitions=matrix and charts.transitions(matrix),
        confusions=errors.confusions(samples.values(), job.protocol).most_common(_CONFUSIONS),
        worst=[
            (key[0], samples[key], _thumbnail(images[key]), errors.diff(samples[key], job.protocol))
            for key in worst
        ],
        examples=[
            (samples[key], reading, embed(drawing.draw_attention(images[key], reading)))
            for key, reading in zip(examples, readings, strict=True)
        ],
    )


def template(name: str) -> jinja2.Template:
    loader, strict = jinja2.FileSystemLoader(Path(__file__).parent), jinja2.StrictUndefined
    options: dict[str, Any] = {"autoescape": True, "undefined": strict, "trim_blocks": True}
    return jinja2.Environment(loader=loader, **options).get_template(name)


def _thumbnail(image: bytes) -> str:
    pixels = decoding.load(image)
    width = min(max(pixels.shape[1] * 48 // len(pixels), 4), 2000)
    return embed(Image.fromarray(inputs.resize(pixels, 48, width)))


def embed(picture: Image.Image) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=88, subsampling=0)
    return charts.data_uri("jpeg", buffer.getvalue())
