import shutil
import sys

import pytest

from dan_core.io import files
from pipeline.workspace import code, jobs, plan, versions
from tests.support.commands import ROOT, cli, run
from tests.support.params import params
from tests.support.samples import load_json


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("stages/synth/render.py", {"synth"}),
        ("dan_core/datasets/formats/iam.py", {"convert"}),
        ("stages/priors/roots.txt", {"priors"}),
        ("stages/train/data/augment.py", {"train"}),
        ("stages/report/report.html", {"report"}),
        ("stages/register/served.py", {"register"}),
        (
            "dan_core/models/decoders/cam.py",
            {"label", "train", "export", "evaluate", "audit", "report", "register"},
        ),
        ("stages/export/graph.py", {"export"}),
        ("pipeline/cli/program.py", set()),
    ],
)
def test_a_file_belongs_to_the_stages_that_run_it(file, stages):
    assert {s for s in jobs.JOBS if ROOT / file in code.sources(f"stages.{s}.stage")} == stages


def test_the_code_is_sealed():
    assert versions.fingerprints() == files.read_json(versions.SEAL), (
        "If your edit changes a stage's results, add a line to CHANGES in "
        "pipeline/workspace/versions.py. Then run `make seal`."
    )


def test_in_a_checkout_code_counts_and_comments_do_not(tmp_path):
    for name in code.PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "params.yaml", tmp_path)

    def plan_after(line):
        with (tmp_path / "stages/train/update.py").open("a") as file:
            file.write(line)
        script = "from pipeline.workspace import plan; plan.run()"
        said = run(sys.executable, "-c", script, cwd=tmp_path).stderr
        return {path.stem: load_json(path) for path in (tmp_path / "work/plan").iterdir()}, said

    before, _ = plan_after("")
    assert plan_after("# A comment.\n") == (before, "")
    after, said = plan_after("LIMIT = 1\n")
    assert [name for name in before if before[name] != after[name]] == ["train"]
    assert "train must run again, because its code" in said
    (tmp_path / "pipeline/workspace/__pycache__/fingerprints.json").write_text("{")
    assert plan_after("") == (after, "")


def test_a_release_reruns_only_the_jobs_that_it_changes_and_says_why(tmp_path, monkeypatch, capsys):
    cli("init", tmp_path / "w")
    monkeypatch.chdir(tmp_path / "w")

    def planned():
        plan.run()
        return {path.stem: path.read_text() for path in (tmp_path / "w/work/plan").iterdir()}

    before = planned()
    changes = {
        "a": versions.Change("synth", "draws better"),
        "b": versions.Change("train", "mends Luong", lambda j: j.model.alignment.kind == "luong"),
    }
    monkeypatch.setattr(versions, "CHANGES", versions.CHANGES | changes)
    after = planned()
    assert [name for name in before if before[name] != after[name]] == ["synth"]
    assert "synth must run again, because this release draws better" in capsys.readouterr().err
    assert planned() == after and not capsys.readouterr().err
    luong = jobs.train(params(**{"model.alignment.kind": "luong", "model.gate": "none"}))
    assert versions.of("trial", luong).changes == ["b"]
