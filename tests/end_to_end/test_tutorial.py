import json
import re
import shutil

from tests.support.commands import ROOT, blocks, run
from tests.support.patience import wait_for
from tests.support.processes import answers, free_port, running


def test_the_tutorial_ends_in_a_served_model(tmp_path):
    """Its commands as they stand, but for fewer steps and a free port."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("node"))
    port = free_port()
    *steps, serve, ask = (
        block.replace("5000", str(port)) for block in blocks(ROOT / "docs/tutorials/crops.md", "sh")
    )
    short = " --set train.steps=8 --set synth.train=64"
    script = re.sub("^dan-pipeline init .*", rf"\g<0>{short}", "".join(steps), flags=re.M)
    said = run("sh", "-ec", script, cwd=tmp_path).stdout
    assert "champion" in said and "plates/test/0.jpg" in said
    with running(tmp_path / "reader", "sh", "-c", serve) as (process, output):
        wait_for(lambda: answers(port, process, output))
        (found,) = json.loads(run("sh", "-c", ask, cwd=tmp_path / "reader").stdout)["predictions"]
    assert f"plates/test/0.jpg\t{found['text']}\t" in said and found["text"]
