"""The manual says what the code does."""

import json
import re
import shutil

from docs.scripts import reference
from tests.patience import wait_for
from tests.pipeline.test_failures import running
from tests.pipeline.test_registry import answers, free_port
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_the_reference_is_what_the_code_gives():
    assert reference.FILE.read_text(encoding="utf-8") == reference.page()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_readmes_first_command_prints_what_it_shows():
    command = blocks(ROOT / "README.md", "sh")[0].splitlines()[-1]
    printed = run("sh", "-c", f"{command} --model starter", cwd=ROOT).stdout.splitlines()
    shown = blocks(ROOT / "README.md", "text")[0].splitlines()
    assert [line.split("\t")[:2] for line in printed] == [
        re.split(" {2,}", line)[:2] for line in shown
    ]


def test_the_tutorial_ends_in_a_served_model(tmp_path):
    """Its commands as they stand, but for fewer steps and a free port."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    port = free_port()
    *steps, serve, ask = (
        block.replace("5000", str(port)) for block in blocks(ROOT / "docs/tutorial.md", "sh")
    )
    short = " --set train.steps=8 --set synth.train=64"
    script = re.sub("^dan-pipeline init .*", rf"\g<0>{short}", "".join(steps), flags=re.M)
    said = run("sh", "-ec", script, cwd=tmp_path).stdout
    assert "champion" in said and "plates/test/0.jpg" in said
    with running(tmp_path / "reader", "sh", "-c", serve) as (process, output):
        wait_for(lambda: answers(port, process, output))
        (found,) = json.loads(run("sh", "-c", ask, cwd=tmp_path / "reader").stdout)["predictions"]
    assert f"plates/test/0.jpg\t{found['text']}\t" in said and found["text"]
