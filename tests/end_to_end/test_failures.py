"""Training survives killed processes and a full disk."""

import os
import shutil
import signal
import subprocess

import pytest

from tests.support.commands import change, cli
from tests.support.patience import exit_code, wait_for
from tests.support.processes import family, running
from tests.support.samples import load_json


def checkpoint(folder):
    return max(
        (int(path.name[5:14]) for path in folder.glob("work/checkpoints/*/step-*")), default=0
    )


def test_training_survives_kill_ctrl_c_and_a_lost_worker_with_the_same_weights(
    trained, tmp_path, init_options
):
    folder = tmp_path / "w"
    cli("init", folder, *init_options)
    shutil.copy(trained / "params.yaml", folder)

    with running(folder, "dvc", "repro") as (process, output):
        wait_for(lambda: checkpoint(folder))
        sockets = [c for member in family(folder) for c in member.net_connections()]
        addresses = {end.ip for c in sockets for end in (c.laddr, c.raddr) if end}
        assert sockets and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
        os.killpg(process.pid, signal.SIGKILL)
        wait_for(lambda: not family(folder))

    with running(folder, "dvc", "repro") as (process, output):
        reached = checkpoint(folder)
        wait_for(lambda: checkpoint(folder) > reached)
        assert family(folder)
        os.killpg(process.pid, signal.SIGINT)
        assert exit_code(process) != 0
        assert "`dvc repro` goes on" in output() and "Traceback" not in output(), output()
        wait_for(lambda: not family(folder))
        assert checkpoint(folder) < 400, "training went on after Ctrl-C"

    with running(folder, "dvc", "repro") as (process, output):
        reached = checkpoint(folder)
        wait_for(lambda: checkpoint(folder) > reached)
        next(p for p in family(folder) if "RayTrainWorker" in " ".join(p.cmdline())).kill()
        assert exit_code(process) == 0, output()
        assert "worker was lost" in output() and output().count("resuming from step") == 2

    for name in ("model/model.safetensors", "train/last/model.safetensors"):
        assert (folder / "out" / name).read_bytes() == (trained / "out" / name).read_bytes()
    assert load_json(folder / "out/registered.json")["uri"] == "models:/words/1"


def test_a_disk_that_fills_up_stops_training_and_keeps_the_old_model(copy_of_trained, trained):
    folder, private = copy_of_trained, ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("needs the right to make Linux namespaces")
    change(folder, train__checkpoint_every=2, train__workers=1)
    script = "mount -t tmpfs -o size=64k small work/checkpoints && exec dvc repro"
    with running(folder, *private, "sh", "-c", script) as (process, output):
        wait_for(lambda: not family(folder))
        assert process.wait() != 0
        assert "Free some space" in output() and "Traceback" not in output(), output()
    for name in ("model.json", "model.safetensors", "model.onnx"):
        assert (folder / "out/model" / name).read_bytes() == (
            trained / "out/model" / name
        ).read_bytes()
