"""The `choose` stage."""

import shutil
from collections.abc import Sequence

from dan_core.fields import finder
from dan_core.fields.chooser import Chooser
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from dan_core.models.ppocr.imported_graph import Origin
from dan_core.scoring import calibration
from stages.choose import cross_validation
from stages.choose.settings import ChooseJob
from stages.common import hashing, layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.photos import outcomes, scores
from stages.common.photos.learning import TrainingData
from stages.common.photos.outcomes import Outcome
from stages.common.photos.searching import Searcher


def run(job: ChooseJob, runtime: RuntimeSettings) -> None:
    searcher = Searcher(job.fields)
    data = TrainingData.collect(searcher, job.sets, runtime)
    held_out = cross_validation.run(job, searcher, data)
    choosers = [_calibrated(chooser, held_out, job.protocol) for chooser in data.choosers()]
    fields = finder.Fields(
        size=job.fields.size,
        rtl=job.fields.rtl,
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
        (folder / finder.READER).mkdir()
        for file in (searcher.reader / name for name in model_folder.FILES):
            if file.exists():
                shutil.copyfile(file, folder / finder.READER / file.name)
    if held_out:
        say(scores.describe("choose: on images that were held out in turn", entry))


def _calibrated(chooser: Chooser, held_out: Sequence[Outcome], protocol: str) -> Chooser:
    own = ((a, o) for o in held_out for a in o.answers if a.field == chooser.name)
    judged = [(answer, outcome.is_right(answer, protocol)) for answer, outcome in own]
    given = [(answer.confidence, is_right) for answer, is_right in judged if answer.text]
    fitted = calibration.fit([p for p, _ in given], [right for _, right in given], protocol)
    if fitted is None:
        warn(
            f"{chooser.name}: {len(given)} held-out answers are too few to calibrate its "
            "confidence. Label more images."
        )
    empty = [is_right for answer, is_right in judged if not answer.text]
    share = (sum(empty) + 0.5) / (len(empty) + 1) if chooser.optional else 0.0
    return chooser.replace(calibration=fitted, right_when_empty=round(share, 4))


def _origin(searcher: Searcher) -> Origin:
    sha256 = files.file_hash(searcher.reader / model_folder.WEIGHTS)
    ours = Origin(source="a dan-pipeline model", sha256=sha256, licence="that of its training data")
    return model_folder.read_description(searcher.reader).origin or ours
