"""How well each recipe's training uses one GPU. It runs offline, and needs no Ray, DVC or MLflow.

python -m benchmarks.gpu WORKSPACE [RECIPE]... [--base ONNX] [--device cpu] [--quick]

The table is also written to WORKSPACE/results.md, a row at a time.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from string import ascii_letters, digits

import torch
from PIL import ImageFont

from benchmarks import bare_loop
from dan_core.errors import UserError
from dan_core.parallel import local_cpus
from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.registry import locating
from pipeline.workspace import jobs
from stages.common import layout
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.records import data_index, shards
from stages.priors import stage as priors
from stages.synth import stage as synth
from stages.synth.drawing.fonts import FontFile
from stages.synth.settings import SynthJob, SynthSettings
from stages.train import in_process, prepare
from stages.train.distributed import checkup
from stages.train.loop import TrainingLoop
from stages.train.settings import TrainSettings

RECIPES = ["starter", "pretrained", "dan-1d", "dan-2d", "dan-iam", "aster-aeg", "gpu"]
COLUMNS = ["Recipe", "Batch", "Precision", "Samples/s", "Data wait", "Peak GB"]
COLUMNS += ["Of the bare loop", "GFLOP a sample", "Of the matrix peak"]
RESULTS = Path("results.md")
TOTAL_SECONDS, ROW_SECONDS = 450, 150
SHARDS = 16
# The rows of a shard, and how they are drawn. Lines are about as large as IAM's.
SETS = {"words": (2048, SynthSettings()), "lines": (64, SynthSettings(words=9, height=128))}
QUICK = {"train.batch_size": 1, "model.input.width": 64}
PROCESS = RuntimeSettings(ray=RaySettings(runner="process"))
FORK = multiprocessing.get_context("fork")  # This process never opens the GPU.


def render(quick: bool) -> None:
    """Random words in Pillow's own font: speed depends on neither spelling nor typeface."""
    random, font = Random(0), FontFile("built-in", ImageFont.load_default().font_bytes)
    words = (random.choices(ascii_letters + digits, k=random.randint(2, 10)) for _ in range(20_000))
    assets = synth.Assets(own_fonts=(font,), own_texts=tuple(map("".join, words)))
    with ProcessPoolExecutor(local_cpus(), FORK) as pool:
        for name, (rows, settings) in SETS.items():
            tasks = [("train", n * rows, 1 if quick else rows) for n in range(SHARDS)]
            work = partial(synth.render_shard, SynthJob(seed=0, settings=settings), assets)
            (folder := layout.SHARDS / name).mkdir(parents=True, exist_ok=True)
            stored = [shards.store(folder, *item) for item in enumerate(pool.map(work, tasks))]
            shards.write_manifest(folder, "synth", stored)


def params_of(recipe: str, base: Path | None, options: argparse.Namespace) -> schema.Params:
    """The recipe on the rendered data."""
    document = recipes.load(recipe)
    names = ["lines", "words"] if document["train"]["stitch"] else ["words"]
    keys = {
        "data.sets": {name: {"path": name} for name in names},
        "data.train": dict.fromkeys(names, 1),
        "data.val": [],
        "data.test": [],
        "priors.language": "labels",
        "train.stitch": names[1:],
        "train.base": base and str(base),
        "train.device": options.device,
    }
    for key, value in (keys | (QUICK if options.quick else {})).items():
        yamlfile.put(document, key, value)
    return schema.validate(document, recipe)


def measure(params: schema.Params, quick: bool) -> list[str]:
    priors.run(jobs.priors(params), PROCESS)
    inputs = prepare.training_inputs(jobs.train(params), data_index.read(), PROCESS.ray)
    seconds, size = 0.01 if quick else 10, params.train.batch_size
    with in_process.worker(params.train) as worker:
        device, loop = worker.device, TrainingLoop(inputs, worker, lambda event: None)
        loader, step = loop.load_batches(), loop.training_step
        if not quick:  # cuDNN chooses its kernels at each new width.
            checkup.time_steps(loop, loader, seconds / 2)
        speed, wait = checkup.time_steps(loop, loader, seconds)
        peak = peak_bytes(device)
        ready = [batch.to(device) for batch, _ in islice(loader, 1 if quick else 32)]
        bare = bare_loop.stepper(loop.network, step.optimizers, ready, step.autocast_dtype)
        bare_speed = size * bare_loop.calls_per_second(bare, device, seconds)
        dtype = step.autocast_dtype or torch.float32
        side = 256 if quick else 8192 if device.type == "cuda" else 2048
        best = bare_loop.matrix_peak(device, dtype, side)
        flops = bare_loop.flops_per_sample(loop.network, [b.part(slice(2)) for b in ready[:8]])
    figures = [str(size), str(dtype).removeprefix("torch."), f"{speed:,.0f}", f"{wait:.1%}"]
    figures += [f"{peak / 1e9:.1f}", f"{speed / bare_speed:.0%}", f"{flops / 1e9:.2f}"]
    return [*figures, f"{speed * flops / best:.1%} of {best / 1e12:.3g} TFLOP/s"]


def peak_bytes(device: torch.device) -> int:
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def write(line: str) -> None:
    print(line, flush=True)
    with RESULTS.open("a", encoding="utf-8") as file:
        file.write(line + "\n")


def write_row(*cells: str) -> None:
    write(f"| {' | '.join(cells)} |")


def write_header(options: argparse.Namespace) -> None:
    with in_process.worker(TrainSettings(device=options.device)) as worker:
        name = torch.cuda.get_device_name() if worker.device.type == "cuda" else "No GPU"
    write(f"{name}, {local_cpus()} CPUs, PyTorch {torch.__version__}\n")
    write_row(*COLUMNS)
    write("|---" * len(COLUMNS) + "|")


def write_recipe(recipe: str, options: argparse.Namespace) -> None:
    with ExitStack() as stack:
        base = None
        if recipe == recipes.PRETRAINED:
            try:
                base = stack.enter_context(locating.folder_of(options.base))
            except UserError:
                return write_row(recipe, "skipped: give its base with --base")
        write_row(recipe, *measure(params_of(recipe, base, options), options.quick))


def run_apart(function: Callable[[], None], seconds: float) -> str | None:
    """Run it in its own process, since a CUDA error spoils one. Returns how it failed, if so."""
    process = FORK.Process(target=function)
    process.start()
    process.join(max(seconds, 0))
    if process.is_alive():
        process.kill()
        return "out of time"
    return f"exit status {process.exitcode}" if process.exitcode else None


def main(options: argparse.Namespace) -> bool:
    end, failures = time.monotonic() + TOTAL_SECONDS, 0
    if Path(options.base).exists():
        options.base = os.path.abspath(options.base)
    options.workspace.mkdir(parents=True, exist_ok=True)
    os.chdir(options.workspace)
    RESULTS.unlink(missing_ok=True)
    if run_apart(partial(write_header, options), ROW_SECONDS):
        return False
    render(options.quick)
    for recipe in options.recipes:
        seconds = min(ROW_SECONDS, end - time.monotonic())
        if failure := run_apart(partial(write_recipe, recipe, options), seconds):
            write_row(recipe, f"failed: {failure}")
            failures += 1
    return not failures


if __name__ == "__main__":
    os.environ["HF_HUB_OFFLINE"] = "1"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workspace", type=Path)
    parser.add_argument("recipes", nargs="*", default=RECIPES)
    parser.add_argument("--base", default="ppocr", help="the `pretrained` recipe's base")
    parser.add_argument("--device", choices=["gpu", "cpu"], default="gpu")
    parser.add_argument("--quick", action="store_true", help="a rehearsal, with tiny batches")
    sys.exit(not main(parser.parse_intermixed_args()))
