"""Rendered images and labelled sets."""

import csv
import io
import json
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image, ImageDraw

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.rejections import Rejection
from stages.common import drawing
from stages.convert.rows import RowBuilder


def load_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def draw(text, random=None):
    random = random or Random(text)
    font = drawing.font(random.randint(20, 24))
    image = Image.new(
        "L", (int(font.getlength(text)) + random.randint(8, 14), 32), random.randint(200, 255)
    )
    ImageDraw.Draw(image).text(
        (random.randint(2, 6), random.randint(0, 4)), text, random.randint(0, 60), font
    )
    return image


def encoded(image, kind="PNG", **options):
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


@cache
def png(width=20):
    return encoded(
        Image.fromarray(np.random.default_rng(width).integers(0, 255, (10, width), np.uint8))
    )


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def make_set(folder, count, seed, characters="0123456789", more=()):
    """Rendered codes with a labels.csv."""
    random = Random(seed)
    texts = ["".join(random.choices(characters, k=random.randint(2, 4))) for _ in range(count)]
    folder.mkdir(parents=True)
    with (folder / "labels.csv").open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["image", "text"])
        for number, text in enumerate([*texts, *more]):
            draw(text, random).save(folder / f"{number}.png")
            rows.writerow([f"{number}.png", text])
    return folder


def read_set(path, **options):
    """The accepted rows and the rejections."""
    with open_dataset([Path(path)], ReadOptions(**options)) as dataset:
        found = list(RowBuilder().rows(dataset.samples()))
    rejected = [item for item in found if isinstance(item, Rejection)]
    return [item for item in found if not isinstance(item, Rejection)], rejected


def labels(path, **options):
    rows, rejected = read_set(path, **options)
    assert not rejected
    return [row.text for row in rows]


SCENE = encoded(Image.new("L", (400, 300)))


def labelled(folder, texts, picture=lambda text: SCENE):
    for number, text in enumerate(texts):
        write(folder / f"{number}.png", picture(text))
    return write(folder / "gt.txt", "".join(f"{n}.png\t{text}\n" for n, text in enumerate(texts)))


def images(folder, *names):
    for name in names:
        write(folder / name, png())
