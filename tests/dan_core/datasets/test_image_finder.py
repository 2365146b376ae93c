"""The split that a label file's name gives its samples."""

import re

import pytest

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from tests.support import exports
from tests.support.exports import (
    EXPORTS,
)
from tests.support.samples import encoded, png, write

OF_CROPS = {
    "pairs": ("s.txt", "OPEN"),
    "list": ("s.txt", "s.png\tOPEN\n"),
    "icdar words": ("s.txt", 's.png, "OPEN"\n'),
    "paddle list": ("s.txt", '["s.png"]\tOPEN\n'),
    "pylaia": ("s.txt", "s.png N o <space> 5\n"),
    "json": ("s.json", '{"image": "s.png", "text": "OPEN"}'),
}


def splits(path):
    with open_dataset([path], ReadOptions()) as dataset:
        return {(sample.image.rpartition("/")[2], sample.split) for sample in dataset.samples()}


@pytest.mark.parametrize("tool", EXPORTS | OF_CROPS)
def test_a_file_that_is_named_after_its_image_makes_no_split(tmp_path, tool):
    name, text = (EXPORTS | OF_CROPS)[tool]
    for folder, stem in ((".", "car"), (".", "test_001"), ("val", "test_002")):
        write(tmp_path / folder / f"{stem}.png", encoded(exports.scene()))
        own = re.sub(r"\bs\.png", f"{stem}.png", text)
        write(tmp_path / folder / f"{stem}.{name.rpartition('.')[2]}", own)
    assert splits(tmp_path) == {("car.png", None), ("test_001.png", None), ("test_002.png", "val")}


def test_a_row_without_an_image_does_not_give_such_a_file_a_split(tmp_path):
    write(tmp_path / "test_001.png", png())
    write(tmp_path / "test_001.txt", "test_001.png\tOPEN\nTotal\t1\n")
    assert dict(splits(tmp_path))["test_001.png"] is None


def test_a_list_that_is_named_after_a_split_makes_one_however_short(tmp_path):
    lists = {"train.txt": ["train.png", "a.png"], "val.txt": ["val_1.png"], "test_1.txt": ["1.png"]}
    for name, images in lists.items():
        write(tmp_path / name, "".join(f"{image}\tOPEN\n" for image in images))
        for image in images:
            write(tmp_path / image, png())
    assert dict(splits(tmp_path)) == {
        "train.png": "train",
        "a.png": "train",
        "val_1.png": "val",
        "1.png": "test",
    }
