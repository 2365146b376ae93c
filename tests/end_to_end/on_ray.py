"""Runs stages on one real Ray that has logical CPUs and GPUs, and prints what it saw.

test_runner.py starts this in an empty folder, with `WORKER_SITE` as the workers' sitecustomize.
"""

import json
import os
import shutil
import time
from contextlib import nullcontext
from pathlib import Path

from PIL import Image

from dan_core.datasets.files import packs
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.splits import SPLITS
from dan_core.io import files
from dan_core.models import model_folder
from stages.audit import ranking
from stages.audit.settings import AuditJob, AuditSettings
from stages.common import layout
from stages.common.compute import cluster
from stages.common.compute.runner import Runner, in_order
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.compute.shared_model import SharedModel
from stages.common.records import fetched_files
from stages.convert import stage as convert
from stages.convert.settings import ConvertJob
from stages.evaluate.settings import EvaluateSettings
from stages.evaluate.stage import evaluate
from stages.priors import stage as priors
from stages.priors.settings import PriorsJob, PriorsSettings
from stages.synth import stage as synth
from stages.synth.settings import SynthJob, SynthSettings
from stages.train.distributed import resources
from stages.train.settings import TrainSettings
from tests.support.samples import make_set

CPUS, GPUS = 4, 2
WORKER_SITE = f"""
import os, pathlib, sys, time
if "default_worker" in " ".join(sys.orig_argv):
    from dan_core import devices
    gpus, ask_torch = pathlib.Path(os.environ["GPU_RECORD"]), devices.gpu_problem
    full = gpus.with_name("full")

    def note_the_gpu():  # Called as a model loads. It waits until every GPU has one.
        (gpus / os.environ["CUDA_VISIBLE_DEVICES"]).touch()
        deadline = time.monotonic() + 120
        while len(os.listdir(gpus)) < {GPUS} - full.exists() and time.monotonic() < deadline:
            time.sleep(0.05)

    def problem():
        if full.exists() and os.environ["CUDA_VISIBLE_DEVICES"] == "0":
            return "its memory is full"
        return None if gpus.exists() else ask_torch()

    devices.first_gpu, devices.gpu_problem = note_the_gpu, problem
"""
PROCESS, RAY = (RuntimeSettings(ray=RaySettings(runner=runner)) for runner in ("process", "ray"))
CLUSTER = RuntimeSettings(ray=RaySettings(address="joined", storage=os.path.abspath("storage")))
MODEL = model_folder.locate(model_folder.STARTER)


def make_data():
    """Training images 0 and 1 are also test images, the second resized; 2 is a validation image."""
    train = make_set(Path("data/train"), 300, 0, more=["123456789"])
    rows = (train / "labels.csv").read_text().splitlines()
    rows[10] += "7"  # A wrong label, for the audit to find.
    (train / "labels.csv").write_text("\n".join(rows))
    make_set(Path("data/test"), 300, 1)
    make_set(Path("data/val"), 20, 2)
    for number, split in enumerate(("test", "test", "val")):
        shutil.copy(train / f"{number}.png", f"data/{split}/copy{number}.png")
        with open(f"data/{split}/labels.csv", "a") as labels:
            labels.write(f"copy{rows[number + 1]}\n")
    picture = Image.open("data/test/copy1.png")
    picture.resize((picture.width * 2, picture.height * 2)).save("data/test/copy1.png")
    fetched_files.write("set", [Path(shutil.make_archive("data", "gztar", "data"))], [])


def prepare(runtime):
    """The hash of each file that `convert` and `priors` write."""
    convert.run(ConvertJob(name="set", options=ReadOptions(), roles=list(SPLITS)), runtime)
    sets = {split: ["set"] for split in SPLITS}
    rest = {"length_limit": 8, "max_rejected": 0.1, "needs_space": False, "base": None}
    settings = PriorsSettings(language="labels")
    priors.run(PriorsJob(settings=settings, text="alnum", **sets, **rest), runtime)
    folders = layout.SHARDS, layout.PRIORS, layout.DATA_REPORT
    return {str(p): files.file_hash(p) for f in folders for p in f.rglob("*") if p.is_file()}


def rendered(runtime):
    synth.run(
        SynthJob(seed=0, settings=SynthSettings(train=300, val=20)), runtime, Path("rendered")
    )
    return {path.name: files.file_hash(path) for path in Path("rendered").iterdir()}


def predictions(runtime):
    with files.atomic_folder(Path("scores")) as output:
        evaluate(MODEL, layout.SHARDS / "set", EvaluateSettings(), runtime, output)
    return [
        (row["id"], row["text"])
        for row in map(json.loads, Path("scores/predictions.jsonl").read_text().splitlines())
    ]


def suspects(runtime):
    job = AuditJob(settings=AuditSettings(), sets=["set"], protocol="exact")
    return sorted((item["row"], item["id"]) for item in ranking.rank(job, runtime, MODEL)[0])


def with_gpus(function):
    """A function's result in this process and on Ray, and the GPUs that got a model there."""
    import ray

    while ray.available_resources().get("GPU", 0) < GPUS:
        time.sleep(0.05)
    with files.atomic_folder(record := Path(os.environ["GPU_RECORD"])):
        pass
    return {"process": function(PROCESS), "ray": function(RAY), "gpus": sorted(os.listdir(record))}


def with_a_full_gpu():
    """Where evaluation runs, and the workers that training asks for."""
    from stages.train.distributed import allocation

    Path(os.environ["GPU_RECORD"]).with_name("full").touch()
    seen = with_gpus(predictions)
    request = resources.fit(TrainSettings(), allocation.usable_nodes("auto"))
    return seen | {"request": [request.workers, request.gpu]}


def run_together():
    """Whether each CPU still gets a task once Ray Data has seen how large the results are."""
    started = Path("started").absolute()

    def meet(number):
        if number >= CPUS:
            (started / str(number)).touch()
            deadline = time.monotonic() + 120
            while len(os.listdir(started)) < CPUS:
                assert time.monotonic() < deadline
                time.sleep(0.05)
        return bytes(100 * 2**20)

    started.mkdir()
    with Runner("test", RAY, 0) as runner:
        return (
            sum(len(data) for _, data in runner.map(meet, range(2 * CPUS), [1] * 2 * CPUS)) // 2**20
        )


def upload_while_running():
    """The last upload ends only once the first task has run."""
    ran = Path("ran").absolute()

    def upload(number):
        deadline = time.monotonic() + 120
        while number == 2 and not ran.exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return -number

    with Runner("test", CLUSTER, 1) as runner:
        return list(in_order(runner.map(lambda n: ran.touch() or n, range(3), [1] * 3, upload)))


def main():
    make_data()
    packs.LOOSE_IMAGES, convert.CHUNK_ROWS = 100, 100
    with cluster.connect(RAY.ray):
        cluster.connect = lambda settings: nullcontext()  # One start serves all the stages.
        seen = {"prepared": [prepare(runtime) for runtime in (PROCESS, RAY, CLUSTER)]}
        seen["rendered"] = [rendered(runtime) for runtime in (PROCESS, RAY)]
        seen["megabytes"] = run_together()
        seen["uploaded"] = upload_while_running()
        with Runner("test", RAY, 0, gpus=True) as runner:
            seen["unusable"] = [runner.gpus, SharedModel.from_folder(MODEL, runner).device]
        convert.CHUNK_ROWS = 4096
        prepare(PROCESS)
        seen["evaluate"] = with_gpus(predictions)
        seen["audit"] = with_gpus(suspects)
        seen["one is full"] = with_a_full_gpu()
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
