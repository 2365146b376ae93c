"""What on_ray.py sees on a real Ray. It runs once, so its checks are one test."""

import json
import os
import sys

import pytest
import torch

from tests.end_to_end import on_ray
from tests.support.commands import ROOT, run
from tests.support.samples import load_json, write


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_ray_gives_the_same_results_on_all_cpus_and_all_usable_gpus(tmp_path):
    runtime = write(tmp_path / "site/sitecustomize.py", on_ray.WORKER_SITE).parent
    env = {
        "PYTHONPATH": f"{runtime}{os.pathsep}{ROOT}",
        "RAY_OVERRIDE_RESOURCES": json.dumps({"CPU": on_ray.CPUS, "GPU": on_ray.GPUS}),
        "GPU_RECORD": str(tmp_path / "gpus"),
    }
    done = run(sys.executable, on_ray.__file__, cwd=tmp_path, env=env)
    seen = json.loads(done.stdout)

    in_process, on_this_machine, on_a_cluster = seen["prepared"]
    assert in_process == on_this_machine == on_a_cluster
    assert "work/priors/labels/set/train-00005.parquet" in in_process
    shared = load_json(tmp_path / "out/data/shared.json")
    assert [item["kind"] for item in shared[:3]] == ["exact", "resized", "validation"]
    copies = ["test/copy0.png", "test/copy1.png", "val/copy2.png"]
    assert [item["test_id"] for item in shared[:3]] == copies

    assert seen["rendered"][0] == seen["rendered"][1] and len(seen["rendered"][0]) > 2
    assert seen["megabytes"] == 200 * on_ray.CPUS
    assert seen["uploaded"] == [0, -1, -2]
    assert not list(tmp_path.glob("**/transit/*"))

    assert seen["unusable"] == [None, "cpu"] and "so images are read on the CPU" in done.stderr
    for stage in ("evaluate", "audit"):
        assert seen[stage]["gpus"] == ["0", "1"]
        assert seen[stage]["ray"] == seen[stage]["process"] != []
    assert len(seen["evaluate"]["ray"]) == 302
    assert seen["one is full"] == seen["evaluate"] | {"gpus": ["1"], "request": [1, True]}
    assert "1 GPU(s) are left out, because its memory is full" in done.stderr
