"""The papers' further evaluations: lexicons, loose boxes, noise, and errors by text length."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from dan_core.text.lexicon import Lexicon
from stages.common.records import predictions, scores, shards
from stages.common.records.predictions import Prediction
from stages.evaluate import disturbances
from stages.evaluate.settings import EvaluateSettings

PLAIN = "plain"
_LENGTHS = (0, 4, 7, 10, 15, 20, 30, 40, 50, 60, 70, 100, 10_000)


def disturbed_versions(settings: EvaluateSettings, data: Path) -> list[str]:
    names = list(disturbances.GRADED) if settings.robustness else []
    if settings.loose_boxes:
        names += disturbances.LOOSE_BOXES
        if all(row["surround_box"] for row in shards.read_rows(data, "test", ["surround_box"])):
            names += disturbances.FROM_SCENES
    return names


def summarise(
    made: Mapping[str, list[Prediction]], settings: EvaluateSettings, data: Path
) -> dict[str, Any]:
    """`made` has the predictions for the plain set and for each disturbed version."""
    protocol = settings.protocol
    entries = {name: scores.score(found, protocol) for name, found in made.items()}
    found: dict[str, Any] = {
        "format": 1,
        "by_length": _by_length(made[PLAIN], protocol),
        "notes": [],
    }
    if settings.lexicons:
        snapped = with_lexicons(made[PLAIN], protocol, data)
        found["lexicons"] = {size: scores.score(ps, protocol) for size, ps in snapped.items()}
        if "50" not in found["lexicons"]:
            found["notes"].append("This copy of the set has no 50-word or 1k lexicons.")
    if settings.loose_boxes:
        plain, found["loose_boxes"] = entries[PLAIN]["accuracy"], {}
        for name in (disturbances.LOOSE_BOXES | disturbances.FROM_SCENES).keys() & entries.keys():
            gap = entries[name]["accuracy"] - plain
            found["loose_boxes"][name] = entries[name] | {
                "gap": gap,
                "ratio": -gap / plain if plain else 0.0,
            }
        found["loose_boxes"] = dict(sorted(found["loose_boxes"].items()))
        if "ex" not in entries:
            found["notes"].append(
                "-ex and -r-ex need scene images, and this copy of the set has only crops."
            )
    if settings.robustness:
        found["robustness"] = {
            kind: [
                entries[f"{kind} {level}" if level else PLAIN] | {"level": level}
                for level in (0, *levels)
            ]
            for kind, (_, levels) in disturbances.GRADES.items()
        }
    return found


def length_groups(made: Sequence[Prediction]) -> list[tuple[range, list[Prediction]]]:
    spans = (range(low, high) for low, high in pairwise(_LENGTHS))
    groups = ((span, [p for p in made if len(p.label) in span]) for span in spans)
    return [(span, members) for span, members in groups if members]


def _by_length(made: Sequence[Prediction], protocol: str) -> list[dict[str, Any]]:
    rows = []
    for _, members in length_groups(made):
        lengths = [len(p.label) for p in members]
        misalignments = sum(p.misalignments for p in members) / len(members)
        more = {"lengths": [min(lengths), max(lengths)], "misalignments": misalignments}
        rows.append(scores.score(members, protocol) | more)
    return rows


def with_lexicons(
    made: Sequence[Prediction], protocol: str, data: Path
) -> dict[str, list[Prediction]]:
    """`full` joins the images' 50-word lexicons or, where there are none, the set's labels."""
    texts: dict[str, list[str]] = {}
    words: set[str] = set()
    for prediction, row in zip(made, shards.read_rows(data, "test", ["lexicons"]), strict=True):
        for size, entries in (row["lexicons"] or {}).items():
            # Sorted, since a lexicon may list the answer first, and ties go to the earlier entry.
            texts.setdefault(size, []).append(
                Lexicon(sorted(entries), protocol).nearest(prediction.text)
            )
        words.update((row["lexicons"] or {}).get("50", [prediction.label]))
    full = Lexicon(sorted(words), protocol)
    texts["full"] = [full.nearest(prediction.text) for prediction in made]
    return {
        size: [predictions.with_text(p, t, protocol) for p, t in zip(made, found, strict=True)]
        for size, found in texts.items()
        if len(found) == len(made)
    }
