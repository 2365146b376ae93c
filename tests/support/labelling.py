"""A workspace whose data stages run in the test's own process, and a person who types labels."""

import csv
import shutil
from functools import cache
from pathlib import Path
from unittest import mock

import openpyxl

from dan_core.text.alphabet import Alphabet
from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.workspace import plan
from stages.common import hashing, layout
from stages.common.records import data_index, label_store, review_workbook, shards, validation
from stages.label.review import importing
from tests.support.models import TINY
from tests.support.samples import draw, encoded, write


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
    params = _parsed(Path.cwd(), layout.PARAMS.read_text())
    with mock.patch.object(schema, "load", return_value=params):
        for name in params.data.sets:
            run_stages(f"fetch@{name}", f"convert@{name}")
        run_stages("label", "priors")
    found, trained = data_index.read(), {}
    for part in (part for parts in found.train.values() for part in parts):
        images, labels = _column(part.shard, "image"), _column(part.labels, "tokens")
        for image, tokens in zip(images, labels, strict=True):
            if tokens:
                trained[hashing.pixel_hash(image)] = Alphabet(found.alphabet).decode(tokens)
    rows = validation.sample(found, 10_000)
    return trained, {hashing.pixel_hash(row["image"]): row["text"] for row in rows}


@cache
def _parsed(folder, text):
    """Parsing params.yaml for each stage would take longer than these small stages do."""
    return schema.load()


def _column(file, name):
    return [row[name] for row in shards.read_file(file, [name])]


def fill_in(book, **cells):
    """Type into cells, and return the ids of the rows under the header."""
    opened = openpyxl.load_workbook(book)
    for cell, value in cells.items():
        opened.active[cell] = value
    opened.save(book)
    return [cell.value for cell in opened.active["B"][1:]]


def save_as_csv(book, target, encoding="utf-8-sig", **dialect):
    with open(target, "w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(openpyxl.load_workbook(book).active.values)


def remove_hash_column(book):
    """Make it a workbook as 830cbe3 wrote it."""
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


ROUND = Path("review/round-1.xlsx")


def write_crops(folder, texts, labelled=False):
    for number, text in enumerate(texts):
        write(Path(folder, f"crop_{number}.png"), encoded(draw(text)))
        if labelled:
            write(Path(folder, f"crop_{number}.gt.txt"), text)


def write_workbook(*texts, path=ROUND, kind=layout.PSEUDO_LABELS):
    """A round's workbook, or with another `kind` an audit's. Returns the images' hashes."""
    shown = "reading" if kind == layout.PSEUDO_LABELS else "label"
    rows = [
        {"set": kind, "id": f"crop_{n}.png", shown: text, "image": encoded(draw(text))}
        for n, text in enumerate(texts)
    ]
    rows = [row | {"hash": hashing.pixel_hash(row["image"])} for row in rows]
    path.parent.mkdir(exist_ok=True)
    review_workbook.write(path, rows)
    return [row["hash"] for row in rows]


def import_labels(file=None):
    importing.update(importing.read_files(file), list)
    return label_store.labels()


def add_labelled(numbers, folder="labelled"):
    for number in numbers:
        write(Path(folder, f"{number}.png"), encoded(draw(str(1000 + number))))
        write(Path(folder, f"{number}.gt.txt"), str(1000 + number))


def run_stages(*stages):
    for stage in stages:
        plan.run_stage(stage)
