"""The loader's speed on one core, and a recipe's FLOPs, for the estimates in docs/guides/gpus.md.

python -m benchmarks.sizing WORKSPACE [RECIPE]...

A new workspace gets JPEGs like Synth90k's.
"""

import os
import sys
import time
from itertools import islice
from pathlib import Path

from benchmarks import synth90k_like
from benchmarks.bare_loop import flops_per_sample
from dan_core.models.network import Network
from pipeline import recipes
from pipeline.params import schema
from pipeline.workspace import jobs
from stages.common.records import data_index
from stages.train.data import batches
from stages.train.distributed.resources import ResourceRequest

BATCHES, SIZE = 4096, 8


def main(workspace: str, names: list[str]) -> None:
    synth90k_like.prepare(Path(workspace))
    os.chdir(workspace)
    ResourceRequest(workers=1, cpus=1, gpu=False).use_cpus()
    data = data_index.read()
    for name in names:
        job = jobs.train(schema.validate(recipes.load(name), name))
        train = job.train.model_copy(update={"batch_size": SIZE})
        job = job.model_copy(update={"mix": dict.fromkeys(data.train, 1), "train": train})
        start = time.process_time()
        loader = batches.load(job, data, 0, 1, 0, processes=0)
        batch, _ = next(islice(loader, BATCHES - 1, None))
        speed = BATCHES * SIZE / (time.process_time() - start)
        gigaflops = flops_per_sample(Network(job.model, len(data.alphabet) + 1), [batch]) / 1e9
        print(f"{name}: loader {speed:,.0f} samples/s on a core; {gigaflops:.2f} GFLOP a sample")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:] or ["dan-1d", "dan-2d"])
