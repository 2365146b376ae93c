import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import ENVIRONMENT, cli, only_loopback, sets, tracing
from tests.support.patience import complete
from tests.support.samples import load_json

# Its own process table ends every daemon with the script.
ISOLATED = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]


def test_two_nodes_that_cannot_see_the_drivers_folder_and_one_is_lost(
    tmp_path, codes, init_options
):
    if (
        not shutil.which("unshare")
        or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode
    ):
        pytest.skip("needs the right to make Linux namespaces")
    storage = "s3://shared/runs?scheme=http&endpoint_override=127.0.0.1:9000&region=us-east-1"
    keys = {
        "ray.address": "127.0.0.2:6390",
        "ray.storage": storage,
        "ray.wait_seconds": 15,
        "train.batch_size": 32,
        "train.steps": 150,
        "train.checkpoint_every": 25,
        "synth.train": 50,
    }
    cli("init", tmp_path / "w", *init_options, *sets(keys))
    script = Path(__file__).with_name("two_nodes.py")
    command = [*ISOLATED, sys.executable, script, tmp_path / "w", codes, tmp_path]
    done = complete([*tracing(tmp_path / "trace"), *command], env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr[-5000:]
    seen = json.loads(done.stdout.splitlines()[-1])
    errors = [line for line in done.stderr.splitlines() if "HTTP/1.1" not in line]
    assert seen["codes"] == [0, 0], "\n".join(errors)
    assert any(key.startswith("runs/files/") for key in seen["keys"])
    said = "\n".join(errors)
    assert re.findall(r"train: (\d) worker", said) == ["2", "2", "1"], said
    assert "waiting up to" in said and said.count("was not replaced") == 1
    resumed = map(int, re.findall(r"resuming from step (\d+)", said))
    assert all(0 < lost <= step for lost, step in zip(seen["lost_at"], resumed, strict=True))
    assert load_json(tmp_path / "w/out/train/summary.json")["steps"] == 150
    assert load_json(tmp_path / "w/out/metrics.json")["test"]["n"] == 80
    assert load_json(tmp_path / "w/out/registered.json")["uri"] == "models:/words/1"
    only_loopback(tmp_path / "trace")
