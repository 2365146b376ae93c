"""The package installed outside the checkout, beside the dependencies that the tests have."""

import re
import shutil
import sys

from tests.support.commands import repro, run, sets, tracing
from tests.support.installing import install
from tests.support.models import TINY
from tests.support.samples import draw, load_json

SMALL = sets(
    TINY
    | {"model.max_length": 25, "synth.train": 64, "synth.val": 8, "synth.test": 8, "train.steps": 2}
)


def test_a_wheel_runs_the_pipeline_and_other_code_reruns_nothing(source, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    env, packages = install(tmp_path / "old", next(tmp_path.glob("*.whl")))
    draw("Open").save(tmp_path / "sign.png")
    assert (
        run("dan-pipeline", "read", "sign.png", cwd=tmp_path, env=env).stdout.split()[1] == "Open"
    )
    folder = tmp_path / "w"
    run("dan-pipeline", "init", folder, *SMALL, "--set=train.workers=1", env=env)
    elsewhere = {"RAY_ADDRESS": "127.0.0.9:9"}
    run(*tracing(tmp_path / "trace"), "dvc", "repro", cwd=folder, env=env | elsewhere)
    assert load_json(folder / "out/metrics.json")["synth"]["n"] == 8
    assert (folder / "work/links/code/stages").resolve() == packages / "stages"
    if shutil.which("strace"):
        assert '"127.0.0.9"' not in (tmp_path / "trace").read_text()
        seen = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', (tmp_path / "trace").read_text())
        assert seen and set(seen) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}

    with (packages / "stages/report/errors.py").open("a") as file:
        file.write("UNUSED = 1\n")
    assert repro(folder, env=env) == ["plan"]

    shutil.rmtree(tmp_path / "old")
    env, packages = install(tmp_path / "new", f"git+file://{source}")
    assert repro(folder, env=env) == ["link", "plan"]
    run("dan-pipeline", "init", tmp_path / "again", *SMALL, env=env)
    assert repro(tmp_path / "again", "priors", env=env) == [
        "link",
        "plan",
        "synth",
        "label",
        "priors",
    ]
    assert (tmp_path / "again/work/links/code/stages").resolve() == packages / "stages"
