"""Prints the cosine between the gradient of several workers and that of one, in a workspace.

test_sync_batch_norm.py runs it. Forking from here spares each worker its imports.
"""

import json
import multiprocessing
import os
import sys
import tempfile
from dataclasses import dataclass

import torch
import torch._dynamo
from torch import distributed

from pipeline.params import schema
from pipeline.workspace import jobs
from stages.common.compute.runtime import RaySettings
from stages.common.records import data_index
from stages.train import prepare
from stages.train.distributed import checkup
from stages.train.distributed.worker_context import WorkerContext


@dataclass(frozen=True)
class MixedHardware(WorkerContext):
    def has_bfloat16(self):
        return self.rank == 0


def work(inputs, store, rank, size):
    distributed.init_process_group("gloo", f"file://{store}", rank=rank, world_size=size)
    worker = WorkerContext(rank, size)
    found = {
        "synced": checkup.gradient_cosine(inputs, worker, linear=False),
        "unsynced": checkup.gradient_cosine(inputs, worker, sync_bn=False, linear=False),
        "precisions": worker.gather(str(MixedHardware(rank, size).autocast_dtype("auto"))),
    }
    if rank == 0:
        print(json.dumps(found), flush=True)
    distributed.barrier()


if __name__ == "__main__":
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    torch.set_num_threads(1)
    inputs = prepare.training_inputs(jobs.train(schema.load()), data_index.read(), RaySettings())
    for size in map(int, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            start = multiprocessing.get_context("fork").Process
            workers = [
                start(target=work, args=(inputs, f"{folder}/m", n, size)) for n in range(size)
            ]
            for worker in workers:
                worker.start()
            for worker in workers:
                worker.join()
                assert worker.exitcode == 0
