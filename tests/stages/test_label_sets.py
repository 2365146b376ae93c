"""Sets that have a label file for each image."""

import re

import pytest

from stages.convert import source
from stages.convert.dataset import open_dataset
from stages.convert.settings import ReadOptions
from tests.stages import exports
from tests.stages.exports import EXPORTS
from tests.support import encoded, labels, png, write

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


def test_a_list_that_is_named_after_a_part_makes_one_however_short(tmp_path):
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


def test_every_file_is_read_however_many_there_are(tmp_path):
    texts = [f"A{number}" for number in range(source.MOST_PROBED + 20)]
    for text in texts:
        write(tmp_path / f"{text}.png", png())
        write(tmp_path / f"{text}.txt", f"{text}.png\t{text}\n")
    assert labels(tmp_path) == texts
