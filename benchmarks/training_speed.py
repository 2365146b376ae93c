"""What the pipeline adds to a training step, and whether its memory grows with the run.

python -m benchmarks.training_speed WORKSPACE DATA
"""

import os
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from multiprocessing import get_context
from pathlib import Path

import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.common import check, command, peak_memory, settings
from dan_core.models.network import Network
from dan_core.parallel import local_cpus
from pipeline import jobs, schema, yamlfile
from stages import layout
from stages.priors import index
from stages.train import batches, optimizers, summary
from stages.train.team import Team

SHORT, BARE_STEPS = 120, 150
KEYS = {"synth.train": 40_000, "data.test": [], "data.sets": {"iiit5k": {}, "ic15": {}}}


def through_pipeline(steps: int) -> tuple[float, int]:
    """Samples a second, with loading, validation and checkpoints; and the peak of memory."""
    document = yamlfile.load(layout.PARAMS)
    yamlfile.put(document, "train.steps", steps)
    yamlfile.save(layout.PARAMS, document)
    command("dvc", "repro", "priors")
    peak, facts = peak_memory("dan-pipeline", "stage", "train", every=3), summary.read()
    print(f"{steps:,} steps: {facts.samples / facts.seconds:,.0f} samples/s, {peak / 1e6:,.0f} MB")
    return facts.samples / facts.seconds, peak


def bare(processes: int, compiled: bool = False) -> float:
    """Samples a second in one of so many processes, which exchange nothing and load nothing."""
    torch.set_num_threads(local_cpus() // processes)
    job, data = jobs.train(schema.load()), index.read()
    ready = [batch for batch, _ in islice(batches.load(job, data, 0, processes, 0, 0), 32)]
    network = Network(job.model, len(data.alphabet) + 1)
    steppers, half = optimizers.build(network, job.train), Team().half_precision("auto")
    if compiled:
        network.encoder.compile()
    batch = cycle(ready)

    def step() -> None:
        with torch.autocast("cpu", half, enabled=half is not None):
            loss = sum(part.mean() for part in network(next(batch)).values())
        network.zero_grad()
        loss.backward()
        for stepper in steppers:
            stepper.step()

    start = time.monotonic()
    timeit.timeit(step, number=10)
    if compiled:
        print(f"compiling the encoder: {time.monotonic() - start:.0f} s")
    return BARE_STEPS * len(ready[0].images) / timeit.timeit(step, number=BARE_STEPS)


def arithmetic(speed: float) -> None:
    job, data = jobs.train(schema.load()), index.read()
    dtype = Team().half_precision("auto") or torch.float32
    matrix = torch.randn(2048, 2048, dtype=dtype)
    peak = 2 * 2048**3 / min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=20))
    loader, start = batches.load(job, data, 0, 1, 0, 0), time.process_time()
    batch, _ = next(islice(loader, 255, None))
    print(
        f"loader: {256 * len(batch.images) / (time.process_time() - start):,.0f} samples/s a core"
    )
    with FlopCounterMode(display=False) as counter:
        losses = Network(job.model, len(data.alphabet) + 1)(batch)
        sum(part.mean() for part in losses.values()).backward()
    each = counter.get_total_flops() / len(batch.images)
    share = each * speed / peak
    print(f"{each / 1e9:.2f} GFLOP a sample: {share:.1%} of {peak / 1e9:,.0f} GFLOP/s in {dtype}")


def main(workspace: Path, data: Path) -> bool:
    keys = settings(KEYS | {"data.mirror": data})
    command("dan-pipeline", "init", workspace, "--recipe", "words", *keys)
    os.chdir(workspace)
    _, short_peak = through_pipeline(SHORT)
    before, (speed, long_peak) = bare(1), through_pipeline(10 * SHORT)
    plain = (before + bare(1)) / 2  # The machine's speed may drift.
    with ProcessPoolExecutor(cores := local_cpus(), get_context("spawn")) as pool:
        apart = sum(pool.map(bare, [cores] * cores))
    print(f"bare loop: {plain:,.0f} samples/s; one on each core: {apart:,.0f} in all")
    arithmetic(speed)
    with tempfile.TemporaryDirectory() as os.environ["TORCHINDUCTOR_CACHE_DIR"]:
        print(f"bare loop, compiled: {bare(1, compiled=True):,.0f} samples/s")
    met = [
        check("share of the bare loop's speed", speed / plain, least=0.85),
        check("memory ratio", long_peak / short_peak, most=1.1),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))
