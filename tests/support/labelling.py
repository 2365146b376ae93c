"""A workspace whose data stages run in the test's own process, and a person who types labels."""

import csv
import shutil
from pathlib import Path

import openpyxl

from dan_core.text.alphabet import Alphabet
from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.workspace import plan
from stages.common import content, layout
from stages.common.records import index, shards, validation
from tests.support.models import TINY


def workspace(**keys):
    """In the current folder. `labelled` and `unlabelled` there are its data, if they exist."""
    names = ["labelled"] * Path("labelled").exists()
    document = recipes.load("words")
    defaults = TINY | {
        "data.sets": {name: {"path": name} for name in names},
        "data.train": dict.fromkeys(names, 1),
        "data.val": names,
        "data.test": [],
        "data.holdout": 0.2,
        "synth.train": 0,
        "model.text": "exact",
        "model.max_length": 40,
        "train.stitch": [],
        "priors.language": "labels",
        "evaluate.protocol": "exact",
    }
    if Path("unlabelled").exists():
        defaults |= {"label.unlabelled": "unlabelled", "label.teacher": "starter"}
    for key, value in (defaults | {k.replace("__", "."): v for k, v in keys.items()}).items():
        yamlfile.put(document, key, value)
    yamlfile.save(layout.PARAMS, document)
    shutil.copy(recipes.TEMPLATES / "dvc.yaml.template", "dvc.yaml")
    plan.run()


def prepare():
    """The labels that train, and those that validate, by their images' hashes."""
    for name in schema.load().data.sets:
        plan.run_stage(f"fetch@{name}")
        plan.run_stage(f"convert@{name}")
    plan.run_stage("label")
    plan.run_stage("priors")
    found, trained = index.read(), {}
    for part in (part for parts in found.train.values() for part in parts):
        images, labels = _column(part.shard, "image"), _column(part.labels, "tokens")
        for image, tokens in zip(images, labels, strict=True):
            if tokens:
                trained[content.hash_of(image)] = Alphabet(found.alphabet).decode(tokens)
    rows = validation.sample(found, 10_000)
    return trained, {content.hash_of(row["image"]): row["text"] for row in rows}


def _column(file, name):
    return [row[name] for rows in shards.read_groups(file, [name]) for row in rows]


def fill_in(book, **cells):
    """Returns the ids of the rows, from the second on."""
    opened = openpyxl.load_workbook(book)
    for cell, value in cells.items():
        opened.active[cell] = value
    opened.save(book)
    return [cell.value for cell in opened.active["B"][1:]]


def save_as_csv(book, target, encoding="utf-8-sig", **dialect):
    with open(target, "w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(openpyxl.load_workbook(book).active.values)


def as_released(book):
    """A workbook as 830cbe3 wrote it: with no `hash` column."""
    opened = openpyxl.load_workbook(book)
    opened.active.delete_cols(11)
    opened.save(book)


def rotate_names(folder, pattern="*.png"):
    """Each image takes the next one's name. Its `.gt.txt` goes with it."""
    paths = sorted(Path(folder).glob(pattern))
    for group in (paths, [path.with_suffix(".gt.txt") for path in paths]):
        if group[0].exists():
            contents = [path.read_bytes() for path in group]
            for path, data in zip([*group[1:], group[0]], contents, strict=True):
                path.write_bytes(data)
