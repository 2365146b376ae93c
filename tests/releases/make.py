"""Stores a small workspace of a release, for the tests of upgrading: `python make.py RELEASE`.

The release's own `dan-pipeline` must be on the PATH. All images are rendered here.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from random import Random

import openpyxl
from PIL import Image, ImageDraw, ImageFont

KEYS = {
    "data.train": {"codes": 3, "synth": 1},
    "synth.train": 16,
    "model.input.width": 64,
    "model.max_length": 25,
    "model.encoder.channels": [8, 8, 16, 16],
    "model.encoder.features": 16,
    "model.encoder.context_layers": 1,
    "model.alignment.width": 8,
    "model.alignment.depth": 2,
    "model.decoder.hidden": 16,
    "model.decoder.embedding": 8,
    "train.steps": 250,
    "train.batch_size": 8,
    "train.warmup": 20,
    "train.augment": "none",
    "train.precision": "float32",
    "train.checkpoint_every": 10,
}


def render(folder, count, labelled=True):
    random, rows = Random(folder), ["image,text"]
    Path(folder).mkdir()
    for number in range(count):
        text = "".join(random.choices("AHX47", k=random.randint(2, 4)))
        image = Image.new("L", (16 * len(text) + 8, 32), random.randint(200, 255))
        ImageDraw.Draw(image).text((random.randint(1, 6), 3), text, 0, ImageFont.load_default(22))
        image.save(f"{folder}/{number}.png")
        rows.append(f"{number}.png,{text}")
    if labelled:
        Path(folder, "labels.csv").write_text("\n".join(rows))


def run(command, *more):
    return subprocess.run([*command.split(), *more], check=True, stdout=subprocess.PIPE).stdout


def edit(old, new):
    text = Path("params.yaml").read_text()
    assert old in text
    Path("params.yaml").write_text(text.replace(old, new, 1))


def interrupt_a_training():
    """Leaves a checkpoint of `train.lr: 0.0111`, and params.yaml as it was."""
    edit("lr: 0.0123", "lr: 0.0111")
    with subprocess.Popen(["dvc", "repro", "train"], start_new_session=True) as process:
        while not list(Path("work/checkpoints").glob("*/step-*")):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
    edit("lr: 0.0111", "lr: 0.0123")


def main(release):
    folder, archive = Path("/tmp", release), Path(__file__).absolute().with_name(release)
    folder.mkdir()
    os.chdir(folder)
    render("codes", 100), render("test", 12)
    keys, options, can_teach = KEYS | {"train.lr": 0.0123}, [], release != "798c572"
    if can_teach:
        render("unlabelled", 12, labelled=False)
        options = ["--unlabelled=unlabelled", "--teacher=starter", "--from=scratch"]
        keys |= {"model.alignment.kind": "counting", "model.input.standardise": False}
        keys |= {"model.input.one_polarity": False, "label.share": 0.1, "priors.ngrams": 0}
    options += [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    run("dan-pipeline init . --recipe=words --train=codes --test=test", *options)
    run("dvc repro")
    if can_teach:  # The second version has typed labels, and the next format of model folder.
        book = openpyxl.load_workbook("review/round-1.xlsx")
        book.active["E2"], book.active["E3"] = "AAH", "XX7"
        book.save("review/round-1.xlsx")
        edit("case: any", "case: upper"), edit("ngrams: 0", "ngrams: 3")
        run("dvc repro")
    run("dan-pipeline sweep --set train.steps=20 --name steps")
    interrupt_a_training()
    run("dvc repro")
    versions = json.loads(run("dan-pipeline models list --json"))
    readings = {
        model: run("dan-pipeline read test --json --model", model).decode()
        for model in ("out/model", *(version["uri"] for version in versions))
    }
    Path("expected.json").write_text(json.dumps({"versions": versions, "readings": readings}))
    for name in ("work/links", "work/logs", ".dvc/tmp", ".git/hooks"):
        shutil.rmtree(name, ignore_errors=True)
    with tarfile.open(f"{archive}.tar.xz", "w:xz", preset=9) as stored:
        stored.add(".")


if __name__ == "__main__":
    main(sys.argv[1])
