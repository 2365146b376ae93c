"""`report.html`: one page that needs no other file, no script and no network."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import jinja2
from PIL import Image

from dan_core.images import decoding, inputs
from dan_core.io import files
from dan_core.recognizer import Recognizer
from stages.common import layout, pictures
from stages.common.records import scores, summary, teaching
from stages.common.records.predictions import Prediction
from stages.report import charts, errors, published
from stages.report.settings import ReportJob

WORST, EXAMPLES, CONFUSIONS = 24, 8, 30


@dataclass
class Scored:
    """One set's results."""

    entry: dict[str, Any]
    studies: dict[str, Any]
    predictions: list[Prediction]
    images: Any
    """Yields the encoded image of each prediction, in order."""


def render(job: ReportJob, sets: Mapping[str, Scored]) -> str:
    recognizer = Recognizer.load(layout.MODEL, "cpu")
    made = {name: scored.predictions for name, scored in sets.items() if scored.predictions}
    everything = [(name, index) for name, found in made.items() for index in range(len(found))]
    long = sum(len(made[name][i].label) for name, i in everything) > 18 * len(everything)

    def badness(place: tuple[str, int]) -> tuple[float, ...]:
        item = made[place[0]][place[1]]
        return item.edits / max(len(item.label), 8), item.confidence

    wrong = [(name, i) for name, i in everything if not made[name][i].correct]
    worst = sorted(wrong, key=badness, reverse=True)[: WORST // (1 + long)]
    examples = Random(0).sample(everything, min(EXAMPLES // (1 + long), len(everything)))
    wanted = {*worst, *examples}
    found = {
        (n, i): image for n in made for i, image in enumerate(sets[n].images) if (n, i) in wanted
    }
    readings = recognizer.read((found[place] for place in examples), attention=True)

    def study(key: str) -> dict[str, Any]:
        return {
            name: scored.studies[key] for name, scored in sets.items() if scored.studies.get(key)
        }

    counted = {n: kept for n in made if (kept := scores.scorable(made[n], job.protocol))}
    taught = {name: s.entry["taught"] for name, s in sets.items() if "taught" in s.entry}
    matrix = files.read_json(layout.PRIORS / "transitions.json")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        job=job,
        long=long,
        facts=summary.read(),
        description=recognizer.description,
        scores={name: scored.entry for name, scored in sets.items()},
        published={name: figures for name in sets if (figures := published.of(job.test.get(name)))},
        lesson=job.taught and teaching.summary(),
        fates=teaching.OUTCOMES,
        taught=taught,
        trade=taught and charts.speed_and_accuracy(taught, "cer" if long else "accuracy"),
        notes=study("notes"),
        lexicons=study("lexicons"),
        loose_boxes=study("loose_boxes"),
        training=charts.training(files.read_json(layout.TRAINING / summary.HISTORY)),
        confidence=counted and charts.confidence(counted),
        robustness=study("robustness")
        and charts.robustness(study("robustness"), "cer" if long else "accuracy"),
        by_length=study("by_length") and charts.by_length(study("by_length")),
        transitions=matrix and charts.transitions(matrix),
        confusions=errors.confusions((made[n][i] for n, i in wrong), job.protocol).most_common(
            CONFUSIONS
        ),
        worst=[
            (n, made[n][i], _thumbnail(found[n, i]), errors.diff(made[n][i], job.protocol))
            for n, i in worst
        ],
        examples=[
            (made[name][i], reading, _embed(pictures.draw_attention(found[name, i], reading)))
            for (name, i), reading in zip(examples, readings, strict=True)
        ],
    )


def _thumbnail(image: bytes) -> str:
    pixels = decoding.load(image)
    width = min(max(pixels.shape[1] * 48 // len(pixels), 4), 2000)
    return _embed(Image.fromarray(inputs.resize(pixels, 48, width)))


def _embed(picture: Image.Image) -> str:
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=88, subsampling=0)
    return charts.data_uri("jpeg", buffer.getvalue())
