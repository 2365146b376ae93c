"""The `choose` stage."""

import shutil
from collections.abc import Sequence
from statistics import median

from dan_core.fields import answers, finder
from dan_core.fields.chooser import Chooser
from dan_core.finding.detector_settings import DetectorSettings
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from dan_core.models.ppocr.imported_graph import Origin
from dan_core.scoring import calibration
from stages.choose.cross_validation import CrossValidation
from stages.choose.settings import ChooseJob
from stages.common import hashing, layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.photos import outcomes, scores
from stages.common.photos.learning import TrainingData
from stages.common.photos.outcomes import Outcome
from stages.common.photos.searching import Searcher

_FEW_LINES = 15
_TOLERANCE = 0.011
"""The F1 that quick looks may seem to cost: one answer in a hundred."""


def run(job: ChooseJob, runtime: RuntimeSettings) -> None:
    searcher = Searcher(job.fields)
    data = TrainingData.collect(searcher, job.sets, runtime)
    held_out, is_quick = _cross_validated(job, searcher, data)
    choosers = [_calibrated(chooser, held_out, job.protocol) for chooser in data.choosers()]
    fields = finder.Fields(
        size=job.fields.size,
        rtl=job.fields.rtl,
        is_quick=is_quick,
        detector=model_files.detector_origin(job.fields.detector),
        reader=_origin(searcher),
        trained_on=hashing.pack(hashing.short_hashes(sorted(data.groups))),
        choosers=choosers,
    )
    held_out = [outcomes.calibrated(outcome, choosers, job.precision) for outcome in held_out]
    entry = scores.metrics_entry(held_out, job.fields.names, job.protocol)
    with (
        files.atomic_folder(layout.CHOOSING) as output,
        files.atomic_folder(layout.MODEL / model_folder.FIELDS) as folder,
    ):
        outcomes.write(output / outcomes.FILE, held_out)
        files.write_json(output / "metrics.json", entry)
        files.write_json(folder / finder.DESCRIPTION, fields.model_dump())
        shutil.copyfile(searcher.detector, folder / finder.DETECTOR)
        settings = DetectorSettings.beside(searcher.detector).model_dump()
        files.write_json((folder / finder.DETECTOR).with_suffix(".json"), settings)
        (folder / finder.READER).mkdir()
        for file in (searcher.reader / name for name in model_folder.FILES):
            if file.exists():
                shutil.copyfile(file, folder / finder.READER / file.name)
    if held_out:
        say(scores.describe("choose: on images that were held out in turn", entry))


def _cross_validated(
    job: ChooseJob, searcher: Searcher, data: TrainingData
) -> tuple[list[Outcome], bool]:
    """The outcomes, and whether quick looks do as well as thorough ones."""
    validation = CrossValidation(job, searcher, data)
    thorough = validation.outcomes(is_quick=False)
    is_sparse = median(data.lines) < _FEW_LINES and not any(c.several for c in data.untrained)
    if not is_sparse or len(thorough) < calibration.MIN_SAMPLES:
        return thorough, False

    def f1(found: list[Outcome]) -> float:
        given = [outcomes.calibrated(outcome, data.untrained, job.precision) for outcome in found]
        return float(scores.score(given, job.fields.names, job.protocol)["f1"])

    quick = validation.outcomes(is_quick=True)
    return (quick, True) if f1(quick) >= f1(thorough) - _TOLERANCE else (thorough, False)


def _calibrated(chooser: Chooser, held_out: Sequence[Outcome], protocol: str) -> Chooser:
    own = ((a, o) for o in held_out for a in o.answers if a.field == chooser.name)
    given = [(answer.confidence, outcome.is_right(answer, protocol)) for answer, outcome in own]
    fitted = calibration.fit([p for p, _ in given], [right for _, right in given], protocol)
    if fitted is None:
        warn(
            f"{chooser.name}: {len(given)} held-out answers are too few to calibrate its "
            "confidence. Label more images."
        )
    chooser = chooser.replace(calibration=fitted)
    unanswered = (o for o in held_out if not answers.calibrated(o.answers, [chooser], 1)[0].text)
    empty = [not outcome.labels[chooser.name] for outcome in unanswered]
    share = (sum(empty) + 0.5) / (len(empty) + 1) if chooser.optional else 0.0
    return chooser.replace(right_when_empty=round(share, 4))


def _origin(searcher: Searcher) -> Origin:
    sha256 = files.file_hash(searcher.reader / model_folder.WEIGHTS)
    ours = Origin(source="a dan-pipeline model", sha256=sha256, licence="that of its training data")
    return model_folder.read_description(searcher.reader).origin or ours
