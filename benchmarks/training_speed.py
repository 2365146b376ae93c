"""What the pipeline adds to a training step, and whether its memory grows with the run.

python -m benchmarks.training_speed WORKSPACE DATA
"""

import multiprocessing
import os
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from statistics import mean

import psutil
import torch

from benchmarks.bare_loop import flops_per_sample, matrix_peak, stepper
from benchmarks.common import ENVIRONMENT, check, command, peak_memory, settings
from dan_core.models.network import Network
from dan_core.parallel import local_cpus
from pipeline.params import schema, yamlfile
from pipeline.workspace import jobs
from stages.common import layout
from stages.common.records import data_index, training_summary
from stages.train import optimizers
from stages.train.data import batches
from stages.train.distributed.worker_context import WorkerContext

SHORT, LONG, CHECKPOINT_EVERY = 120, 1200, 100
TURN_STEPS = 30
SPAWN = multiprocessing.get_context("spawn")
KEYS = {"synth.train": 40_000, "data.test": [], "data.sets": {"iiit5k": {}, "ic15": {}}}
KEYS |= {"train.checkpoint_every": CHECKPOINT_EVERY}
TRAIN = ("dan-pipeline", "stage", "train")


def plan(steps: int) -> None:
    document = yamlfile.load(layout.PARAMS)
    yamlfile.put(document, "train.steps", steps)
    yamlfile.save(layout.PARAMS, document)
    command("dvc", "repro", "priors")


def memory(steps: int) -> int:
    plan(steps)
    peak = peak_memory(*TRAIN, every=3)
    print(f"{steps:,} steps: {peak / 1e6:,.0f} MB")
    return peak


def bare_loop(compiled: bool = False, workers: int = 1) -> Callable[[], float]:
    """One worker's share of each step, with no loading. A call times `TURN_STEPS` steps."""
    job, data = jobs.train(schema.load()), data_index.read()
    ready = [batch for batch, _ in islice(batches.load(job, data, 0, workers, 0, 0), 32)]
    network = Network(job.model, len(data.alphabet) + 1)
    built, dtype = optimizers.build(network, job.train), WorkerContext().autocast_dtype("auto")
    if compiled:
        network.encoder.compile()
    step = stepper(network, built, ready, dtype)
    warming = timeit.timeit(step, number=32)
    if compiled:
        print(f"compiling the encoder: {warming:.0f} s")
    return lambda: timeit.timeit(step, number=TURN_STEPS)


@cache
def _own_loop(workers: int) -> Callable[[], float]:
    torch.set_num_threads(1)
    return bare_loop(workers=workers)


def _turn(workers: int) -> float:
    return _own_loop(workers)()


@contextmanager
def bare_workers() -> Iterator[Callable[[], float]]:
    """As many processes as the pipeline has, one to a core, which never wait for each other."""
    workers = local_cpus()
    with ExitStack() as stack:
        pools = [stack.enter_context(ProcessPoolExecutor(1, SPAWN)) for _ in range(workers)]

        def turn() -> float:
            return mean(future.result() for future in [p.submit(_turn, workers) for p in pools])

        turn()
        yield turn


@contextmanager
def paused(process: psutil.Process) -> Iterator[None]:
    family = (process, *process.children(recursive=True))
    try:
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.suspend()
        yield
    finally:
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.resume()


def in_turns(steps: int) -> tuple[float, float]:
    """Samples a second through the pipeline, and in the bare loop.

    The pipeline is paused every few seconds for the bare loop to take a turn, so that a slow spell
    of the machine hits both. Its checkpoints show when it is training.
    """
    plan(steps)
    turns, paused_for = list[float](), 0.0
    with bare_workers() as bare, psutil.Popen(TRAIN, env=ENVIRONMENT, stdout=sys.stderr) as process:
        while process.poll() is None:
            saved = [int(path.name.split("-")[1]) for path in layout.CHECKPOINTS.glob("*/step-*")]
            if 0 < max(saved, default=0) < steps - CHECKPOINT_EVERY:
                start = time.monotonic()
                with paused(process):
                    turns.append(bare())
                paused_for += time.monotonic() - start
            time.sleep(3)
    assert process.returncode == 0
    facts = training_summary.read()
    bare_samples = len(turns) * TURN_STEPS * facts.samples / facts.steps
    return facts.samples / (facts.seconds - paused_for), bare_samples / sum(turns)


def compiling() -> None:
    with tempfile.TemporaryDirectory() as os.environ["TORCHINDUCTOR_CACHE_DIR"]:
        plain, compiled = bare_loop(), bare_loop(compiled=True)
        before, after = map(sum, zip(*((plain(), compiled()) for _ in range(6)), strict=True))
    print(f"compiled, the bare loop has {before / after:.0%} of its speed")


def flop_utilisation(speed: float) -> None:
    job, data = jobs.train(schema.load()), data_index.read()
    dtype = WorkerContext().autocast_dtype("auto") or torch.float32
    peak = matrix_peak(torch.device("cpu"), dtype, 2048)
    loader, start = batches.load(job, data, 0, 1, 0, 0), time.process_time()
    batch, _ = next(islice(loader, 255, None))
    print(
        f"loader: {256 * len(batch.images) / (time.process_time() - start):,.0f} samples/s a core"
    )
    each = flops_per_sample(Network(job.model, len(data.alphabet) + 1), [batch])
    share = each * speed / peak
    print(f"{each / 1e9:.2f} GFLOP a sample: {share:.1%} of {peak / 1e9:,.0f} GFLOP/s in {dtype}")


def main(workspace: Path, data: Path) -> bool:
    keys = settings(KEYS | {"data.mirror": data})
    command("dan-pipeline", "init", workspace, "--recipe", "words", *keys)
    os.chdir(workspace)
    growth = memory(LONG) / memory(SHORT)
    speed, plain = in_turns(LONG)
    print(f"pipeline: {speed:,.0f} samples/s; bare loop: {plain:,.0f}")
    flop_utilisation(speed)
    compiling()
    met = [
        check("share of the bare loop's speed", speed / plain, least=0.85),
        check("memory ratio", growth, most=1.1),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))
