"""The report of a model that has fields. It scores the whole job, from photograph to answer."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from dan_core.datasets.splits import SPLITS
from dan_core.fields.finder import Fields
from dan_core.io import files
from dan_core.models import model_folder
from stages.common import drawing, layout
from stages.common.console import say
from stages.common.photos import outcomes, records
from stages.common.photos.outcomes import Outcome
from stages.common.photos.records import Photo
from stages.common.records import shards, teacher_results, training_summary
from stages.report import charts, page, steps
from stages.report.settings import ReportJob

_WORST, _UNMATCHED = 12, 24


def entries(job: ReportJob) -> dict[str, Any]:
    """The test sets' scores or, with no test set, the cross-validated ones."""
    found = {name: files.read_json(layout.EVALUATION / name / "metrics.json") for name in job.test}
    if not found and (held_out := files.read_json(layout.CHOOSING / "metrics.json"))["images"]:
        say("There is no test set, so these scores are from images that were held out in turn.")
        return {"validation": held_out}
    return found


def render(job: ReportJob, scores: dict[str, Any]) -> str:
    folders = {name: layout.EVALUATION / name for name in job.test} or {"": layout.CHOOSING}
    found = [(n, o) for n, folder in folders.items() for o in outcomes.read(folder / outcomes.FILE)]
    wrong = [(name, outcome) for name, outcome in found if _badness(outcome, job.protocol)[0]]
    worst = sorted(wrong, key=lambda pair: _badness(pair[1], job.protocol), reverse=True)[:_WORST]
    wanted = {outcome.hash: outcome for _, outcome in worst}
    pictures = {
        photo.hash: page.embed(drawing.draw_answers(photo.image, wanted[photo.hash].answers, 700))
        for photo in chain(*map(_photos, _sets()))
        if photo.hash in wanted
    }
    unmatched = {
        n: shards.read_manifest(layout.SHARDS / n).rejected for n in _sets() if n not in job.test
    }
    return page.template("fields.html").render(
        job=job,
        scores=scores,
        run=training_summary.read(),
        description=model_folder.read_description(layout.MODEL),
        fields=Fields.read(layout.MODEL / model_folder.FIELDS),
        worst=[(name, outcome, pictures[outcome.hash]) for name, outcome in worst],
        unmatched_count=sum(map(len, unmatched.values())),
        unmatched=list(islice(_with_pictures(unmatched), _UNMATCHED)),
        labelling=job.taught and teacher_results.read_summary(),
        outcomes=teacher_results.OUTCOMES,
        steps=steps.listed(job.protocol),
        training=charts.training(files.read_json(layout.TRAINING / training_summary.HISTORY)),
    )


def _badness(outcome: Outcome, protocol: str) -> tuple[int, float]:
    wrong = (a.confidence for a in outcome.answers if not outcome.is_right(a, protocol))
    return sum(len(outcome.errors(name, protocol)) for name in outcome.labels), max(
        wrong, default=0
    )


def _sets() -> list[str]:
    """`work/photos` keeps the sets that params.yaml no longer has."""
    return sorted(path.stem.partition("@")[2] for path in layout.PLAN.glob("match@*.json"))


def _photos(name: str) -> Iterator[Photo]:
    return chain(*(records.read(layout.PHOTOS / name, split) for split in SPLITS))


def _with_pictures(unmatched: dict[str, Any]) -> Iterator[tuple[str, Any, str]]:
    for name, rejected in unmatched.items():
        for photo in _photos(name) if rejected else ():
            for item in (item for item in rejected if item.id == photo.id):
                yield name, item, page.embed(drawing.draw_answers(photo.image, [], 500))
