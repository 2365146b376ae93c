"""Training in the test's own process."""

import numpy as np
from PIL import Image

from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.workspace import jobs, plan
from stages.common import layout
from stages.common.compute.runtime import RaySettings
from stages.common.records import data_index
from stages.train import prepare
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from tests.support.models import TINY


def prepared(train, test=None, recipe="words", small=TINY, more=None, **keys):
    """Run the stages up to priors, and return what a training worker would get."""
    paths = {"train": train} | ({"test": test} if test else {}) | (more or {})
    keys = small | {
        "data.sets": {name: {"path": str(path)} for name, path in paths.items()},
        "data.train": {"train": 1},
        "data.val": [],
        "data.test": ["test"] if test else [],
        "synth.train": 0,
        "train.stitch": [],
        "train.steps": 12,
        **{key.replace("__", "."): value for key, value in keys.items()},
    }
    document = recipes.load(recipe)
    for key, value in keys.items():
        yamlfile.put(document, key, value)
    yamlfile.save(layout.PARAMS, document)
    plan.run()
    for name in (
        *(f"{stage}@{name}" for name in paths for stage in ("fetch", "convert")),
        "priors",
    ):
        plan.run_stage(name)
    return prepare.training_inputs(jobs.train(schema.load()), data_index.read(), RaySettings())


def patterned_set(folder, count, height):
    """Labelled images made by arithmetic alone, so that no font or rasteriser can change them."""
    folder.mkdir()
    lines = []
    for number in range(count):
        text = str(number * 7919 % 10 ** (2 + number % 4))
        y, x = np.mgrid[:height, : height * len(text) + 3 * number]
        pixels = (x * (3 + number) + y * y + height * (x // 8 % 2)) % 256
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{number}.png")
        lines.append(f"{number}.png\t{text}\n")
    (folder / "gt.txt").write_text("".join(lines))
    return folder / "gt.txt"


def new_loop(inputs, on_event=lambda event: None):
    return TrainingLoop(inputs, WorkerContext(), on_event)


def train(inputs, on_event=lambda event: None):
    loop = new_loop(inputs, on_event)
    loop.run()
    return loop


def stop_at(step):
    def on_event(event):
        if event.get("metrics", {}).get("step") == step:
            raise KeyboardInterrupt

    return on_event
