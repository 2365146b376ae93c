"""The last lines of a run: the scores beside the base's, the champion, and what to do next."""

from collections.abc import Iterator

from dan_core.io import files
from stages.common import layout
from stages.common.records.scores import Scores


def describe(standing: str, has_test_set: bool) -> str:
    """`standing` says whether the model is the champion."""
    entries = files.read_json(layout.METRICS)
    results = [*(line for pair in entries.items() for line in _scores(*pair)), standing]
    steps = {
        f"open {layout.REPORT}": "to see the errors, and how far to trust the confidence",
        "dan-pipeline read IMAGE...": "to read new images",
        "dan-pipeline review": "to correct labels, or to add some",
    }
    if not has_test_set:
        steps["dan-pipeline evaluate DATA"] = "to score labelled images that training has not seen"
    advice = [f"{command:<28}{purpose}" for command, purpose in steps.items()]
    return "\n" + "\n  ".join(["Result", *results]) + "\n" + "\n  ".join(["Next", *advice]) + "\n"


def _scores(name: str, entry: Scores) -> Iterator[str]:
    for field, own in entry.get("fields", {}).items():
        yield f"{name}, {field}: F1 {own['f1']:.3f} on {own['n']:,} answers"
    if "fields" not in entry:
        yield f"{name}: {_rates(entry)} on {entry['n']:,} images"
    if "base" in entry:
        yield f"  the base has {_rates(entry['base'])}"


def _rates(entry: Scores) -> str:
    return f"accuracy {entry['accuracy']:.1%} and CER {entry['cer']:.1%}"
