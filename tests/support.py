"""Sample data, and running the product as a user would."""

import csv
import io
import json
import os
import re
import shutil
import sys
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image, ImageDraw

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.rejections import Rejection
from stages.common import pictures
from stages.convert.rows import RowBuilder
from tests.patience import complete

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_", "RAY_"))}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # Hundreds of processes would each compile.
ENVIRONMENT["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
ENVIRONMENT["MLFLOW_DISABLE_TELEMETRY"] = "true"
TINY = {
    "model.input.width": 64,
    "model.max_length": 8,
    "model.encoder.channels": [8, 16, 24, 32],
    "model.encoder.features": 48,
    "model.alignment.width": 24,
    "model.alignment.depth": 4,
    "model.decoder.hidden": 48,
    "train.batch_size": 16,
    "train.warmup": 20,
    "train.augment_strength": 0.3,
}


def sets(keys):
    return [
        f"--set={k}={v if isinstance(v, str | Path) else json.dumps(v)}" for k, v in keys.items()
    ]


def run(*words, cwd=None, ok=True, env=None):
    done = complete(list(map(str, words)), cwd=cwd, env=ENVIRONMENT | (env or {}))
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli(*words, **options):
    return run("dan-pipeline", *words, **options)


def repro(folder, *targets, **options):
    """The names of the stages that ran."""
    return re.findall(
        "Running stage '(.*)'", run("dvc", "repro", *targets, cwd=folder, **options).stdout
    )


def tracing(file):
    """What goes before a command to record its network calls, if strace is installed."""
    calls = "trace=bind,connect,sendto,sendmsg"
    return ["strace", "-f", "--seccomp-bpf", "-e", calls, "-o", file] * bool(shutil.which("strace"))


def only_loopback(file):
    """Of the addresses that were contacted. A cluster's nodes listen on all of their own."""
    if file.exists():
        seen = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', file.read_text()))
        assert seen
        assert all(re.match(r"(::ffff:)?127\.|::1$", a) for a in seen - {"::", "0.0.0.0"}), seen


def load_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def draw(text, random=None):
    random = random or Random(text)
    font = pictures.font(random.randint(20, 24))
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
