"""The papers' further evaluations: lexicons, loose boxes, noise, and errors by text length."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from dan_core.text.lexicon import Lexicon
from stages.common.records import predictions, scores, shards
from stages.common.records.predictions import Prediction
from stages.evaluate import perturbations
from stages.evaluate.settings import EvaluateSettings

ORIGINAL = "plain"
_LENGTH_BINS = (0, 4, 7, 10, 15, 20, 30, 40, 50, 60, 70, 100, 10_000)


def perturbed_versions(settings: EvaluateSettings, data: Path) -> list[str]:
    names = list(perturbations.CORRUPTIONS) if settings.robustness else []
    if settings.loose_boxes:
        names += perturbations.LOOSE_BOXES
        if all(row["surround_box"] for row in shards.read_rows(data, "test", ["surround_box"])):
            names += perturbations.FROM_SCENES
    return names


def summarise(
    by_version: Mapping[str, list[Prediction]], settings: EvaluateSettings, data: Path
) -> dict[str, Any]:
    """The content of `studies.json`, from the predictions for each version of the test split."""
    protocol, predicted = settings.protocol, by_version[ORIGINAL]
    entries = {name: scores.score(items, protocol) for name, items in by_version.items()}
    notes: list[str] = []
    results = {"format": 1, "by_length": _by_length(predicted, protocol), "notes": notes}
    if settings.lexicons:
        by_size = with_lexicons(predicted, protocol, data)
        results["lexicons"] = {size: scores.score(by_size[size], protocol) for size in by_size}
        if "50" not in by_size:
            notes.append("This copy of the set has no 50-word or 1k lexicons.")
    if settings.loose_boxes:
        names = (perturbations.LOOSE_BOXES | perturbations.FROM_SCENES).keys() & entries.keys()
        before = entries[ORIGINAL]["accuracy"]
        results["loose_boxes"] = {name: _with_gap(entries[name], before) for name in sorted(names)}
        if "ex" not in entries:
            notes.append("-ex and -r-ex need scene images, and this copy has only crops.")
    if settings.robustness:
        results["robustness"] = {
            kind: [
                entries[f"{kind} {level}" if level else ORIGINAL] | {"level": level}
                for level in (0, *levels)
            ]
            for kind, (_, levels) in perturbations.SEVERITIES.items()
        }
    return results


def _with_gap(entry: scores.Scores, before: float) -> scores.Scores:
    gap = entry["accuracy"] - before
    return entry | {"gap": gap, "ratio": -gap / before if before else 0.0}


def length_groups(predicted: Sequence[Prediction]) -> list[tuple[range, list[Prediction]]]:
    spans = (range(low, high) for low, high in pairwise(_LENGTH_BINS))
    groups = ((span, [p for p in predicted if len(p.label) in span]) for span in spans)
    return [(span, members) for span, members in groups if members]


def _by_length(predicted: Sequence[Prediction], protocol: str) -> list[dict[str, Any]]:
    rows = []
    for _, members in length_groups(predicted):
        lengths = [len(p.label) for p in members]
        misalignments = sum(p.misalignments for p in members) / len(members)
        more = {"lengths": [min(lengths), max(lengths)], "misalignments": misalignments}
        rows.append(scores.score(members, protocol) | more)
    return rows


def with_lexicons(
    predicted: Sequence[Prediction], protocol: str, data: Path
) -> dict[str, list[Prediction]]:
    """Predictions moved to the nearest word of each size of lexicon.

    `full` joins the images' 50-word lexicons or, where there are none, the set's labels.
    """
    texts: dict[str, list[str]] = {}
    words: set[str] = set()
    rows = shards.read_rows(data, "test", ["lexicons"])
    for prediction, row in zip(predicted, rows, strict=True):
        for size, entries in (row["lexicons"] or {}).items():
            # Sorted, since a lexicon may list the answer first, and ties go to the earlier entry.
            nearest = Lexicon(sorted(entries), protocol).nearest(prediction.text)
            texts.setdefault(size, []).append(nearest)
        words.update((row["lexicons"] or {}).get("50", [prediction.label]))
    full = Lexicon(sorted(words), protocol)
    texts["full"] = [full.nearest(prediction.text) for prediction in predicted]
    return {
        size: list(map(partial(predictions.with_text, protocol=protocol), predicted, moved))
        for size, moved in texts.items()
        if len(moved) == len(predicted)
    }
