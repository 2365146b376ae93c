"""Answers from whole photographs, learnt from `answers.csv` alone.

python -m benchmarks.fields cars|bibs|receipt-fields FOLDER DATA

Beside each F1 stands that of stock PP-OCR, as `rapidocr` runs it, with a regular expression.
"""

import os
import re
import sys
import tarfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rapidocr import RapidOCR

from benchmarks.common import check, metrics, ppocr_file, table_row, train
from dan_core import Answer, Recognizer
from dan_core.images.geometry import Points
from stages.common import layout
from stages.common.photos import outcomes, scores

TARGETS = {
    "cars": ({"text": 0.92}, "exact", 10),
    "bibs": ({"text": 0.87}, "exact", 10),
    "receipt-fields": ({"date": 0.92, "total": 0.82, "company": 0.70}, "caseless", 25),
}
Lines = list[tuple[str, float]]
"""Each line's text and height, from the top of the image down."""


def plate(lines: Lines) -> list[str]:
    """The tallest line of five to eight capitals and digits that has a digit."""
    plain = ((re.sub(r"[^A-Za-z0-9]", "", text), height) for text, height in lines)
    fitting = [line for line in plain if re.fullmatch(r"(?=.*\d)[A-Z0-9]{5,8}", line[0])]
    return [max(fitting, key=lambda line: line[1])[0]] if fitting else []


def bibs(lines: Lines) -> list[str]:
    """Every line of three to five digits."""
    return [text for text, _ in lines if re.fullmatch(r"\d{3,5}", text)]


def date(lines: Lines) -> list[str]:
    pattern = r"\d{4}[/-]\d\d[/-]\d\d|\d\d?[/.\- ](?:\d\d?|[A-Za-z]{3})[/.\- ](?:20)?\d\d"
    return re.findall(pattern, "\n".join(text for text, _ in lines))[:1]


def total(lines: Lines) -> list[str]:
    """The amount after the last `total` that comes before the payment."""
    text = " ".join(text for text, _ in lines)
    pattern = r"(?i)total(?!\W*(?:gst|tax|qty|saving|item|disc))(?:[^\d]|6%){0,30}(\d+\.\d\d)"
    first = re.search(pattern, text)
    payment = first and re.compile(r"(?i)cash|change|summary|tender").search(text, first.end())
    return re.findall(pattern, text[: payment.start()] if payment else text)[-1:]


def company(lines: Lines) -> list[str]:
    """The first line with a company's ending, or else with two words."""
    for pattern in (r"(?i).*(?:bhd\.?|s/b|enterprise|trading)", r"[A-Z]\D+ [A-Z]\D+"):
        if found := [match[0] for text, _ in lines[:8] if (match := re.match(pattern, text))]:
            return found[:1]
    return []


RULES: dict[str, dict[str, Callable[[Lines], list[str]]]] = {
    "cars": {"text": plate},
    "bibs": {"text": bibs},
    "receipt-fields": {"date": date, "total": total, "company": company},
}


def stock(threads: int = -1) -> RapidOCR:
    keys = {"Global.log_level": "error", "EngineConfig.onnxruntime.intra_op_num_threads": threads}
    return RapidOCR(params=keys)


def by_rules(name: str, ours: list[outcomes.Outcome], folder: Path) -> list[outcomes.Outcome]:
    engine, found = stock(), []
    for outcome in ours:
        result = engine(folder / outcome.id)
        boxes = () if result.boxes is None else result.boxes
        lines = [
            (t, box[3][1] - box[0][1]) for t, box in zip(result.txts or (), boxes, strict=True)
        ]
        rules = RULES[name].items()
        answers = [Answer(field, text, 1.0, []) for field, rule in rules for text in rule(lines)]
        nowhere: dict[str, list[list[Points]]] = {
            f: [[] for _ in own] for f, own in outcome.labels.items()
        }
        found.append(replace(outcome, answers=answers, places=nowhere))
    return found


def times_the_speed(model: Path, images: list[Path]) -> float:
    """On one core. The two take turns."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ours, theirs = Recognizer.load(model), stock(threads=1)
    seconds = {"dan-pipeline": 0.0, "rapidocr": 0.0}
    for number, image in enumerate([images[0], *images]):
        for name, read in zip(
            seconds, (lambda path: ours.read_fields([path]), theirs), strict=True
        ):
            start = time.perf_counter()
            read(image)
            seconds[name] += (time.perf_counter() - start) * bool(number)  # The first warms up.
    for name, total_seconds in seconds.items():
        print(f"{name}: {total_seconds / len(images):.3f} seconds a photograph")
    return seconds["rapidocr"] / seconds["dan-pipeline"]


def main(name: str, folder: Path, data: Path) -> bool:
    (targets, protocol, limit), workspace = TARGETS[name], folder / "workspace"
    with tarfile.open(data / f"{name}.tar.gz") as archive:
        archive.extractall(folder / "data", filter="data")
    parts = {part: folder / "data" / name / part for part in ("train", "test")}
    options = [f"--{part}={path / 'answers.csv'}" for part, path in parts.items()]
    options += [f"--field={field}" for field in targets] + [f"--set=evaluate.protocol={protocol}"]
    models = "--from", ppocr_file(), "--detector", ppocr_file("det")
    minutes = train(workspace, *options, *models)
    ours = outcomes.read(workspace / layout.EVALUATION / "test" / outcomes.FILE)
    theirs, entries = by_rules(name, ours, parts["test"]), metrics(workspace)["test"]["fields"]
    table_row("Field", "F1", "Precision", "Recall", "Errors", "Unmarked", "Right of those", "Stock")
    for field, own in entries.items():
        f1 = "{:.3f} [{:.2f}, {:.2f}]".format(own["f1"], *own["f1_ci"])
        shares = (100.0 * (share or 0) for share in own["accept"].values())
        figures = (f"{own[key]:.3f}" for key in ("precision", "recall"))
        peer = scores.score(theirs, [field], protocol)["f1"]
        table_row(field, f1, *figures, own["errors"], *shares, f"{peer:.3f}")
    met = [check(f"F1 of {field}", entries[field]["f1"], least=f1) for field, f1 in targets.items()]
    met.append(check("minutes", minutes, most=limit))
    if name == "cars":
        images = [parts["test"] / outcome.id for outcome in ours]
        met.append(check("times the speed", times_the_speed(workspace / layout.MODEL, images), 3))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], *map(Path, sys.argv[2:4])))
