"""The `report` stage."""

from dan_core import files
from stages import layout, predictions
from stages.console import say
from stages.evaluate import scoring
from stages.report.settings import ReportJob
from stages.site import Site
from stages.train import summary


def run(job: ReportJob, site: Site) -> None:
    scores = {name: files.read_json(layout.EVALUATION / name / "metrics.json") for name in job.test}
    if not scores and (held_out := list(predictions.read(layout.TRAINING / summary.VALIDATION))):
        say("There is no test set. These scores are optimistic: their data chose the checkpoint.")
        scores = {"validation": scoring.score(held_out, job.protocol, {})}
    history = files.read_json(layout.TRAINING / summary.HISTORY)
    with files.atomic_folder(layout.PLOTS) as plots:
        files.write_json(plots / "loss.json", [row for row in history if "loss" in row])
        files.write_json(plots / "validation.json", [row for row in history if "val_cer" in row])
        bars = [{"set": name, "accuracy": entry["accuracy"]} for name, entry in scores.items()]
        files.write_json(plots / "accuracy.json", bars)
    files.write_json(layout.METRICS, scores)
    for name, entry in scores.items():
        print(scoring.describe(name, entry))
