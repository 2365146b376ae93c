"""The `label` stage, with real DVC. The starter is the teacher, unless a test names another."""

import json
import shutil
import signal
import sqlite3
from contextlib import chdir, closing, suppress
from os import killpg

import openpyxl
from PIL import Image

from dan_core.text import bidi
from pipeline.params import schema
from pipeline.workspace import jobs
from stages.common.records import shards
from stages.priors import labels
from tests.support.commands import change, cli, repro, run, sets
from tests.support.models import TINY
from tests.support.pages import gazette
from tests.support.patience import wait_for
from tests.support.ppocr import DETECTOR, PPOCR
from tests.support.processes import running
from tests.support.samples import draw, load_json, make_set, write

SHORT = sets(TINY | {"train.steps": 4})


def unlabelled(folder, count):
    (make_set(folder, count, 7) / "labels.csv").unlink()
    return folder


def pseudo_labels(workspace):
    rows = shards.read_rows(workspace / "work/taught", "train", ["id", "text", "file"])
    return {row["id"]: (row["text"], row["file"]) for row in rows}


def outcomes(workspace):
    lines = (workspace / "out/label/readings.jsonl").read_text().splitlines()
    return {row["id"]: row["fate"] for row in map(json.loads, lines)}


def has_readings(workspace):
    for file in workspace.glob("work/readings/*.db"):
        with closing(sqlite3.connect(file)) as database, suppress(sqlite3.OperationalError):
            return database.execute("SELECT * FROM files").fetchone()


def test_a_teacher_labels_and_the_user_corrects_it(tmp_path, codes, init_options):
    images, workspace = unlabelled(tmp_path / "images", 60), tmp_path / "w"
    with Image.open(codes / "test/3.png") as image:
        image.resize((2 * image.width, 2 * image.height), Image.BICUBIC).save(images / "copy.jpg")
    shutil.copy(codes / "val/3.png", images / "same.png")
    write(images / "broken.png", "no image")
    cli("init", workspace, *init_options, "--unlabelled", images, "--teacher", "starter", *SHORT)
    repro(workspace)

    found = outcomes(workspace)
    assert found["copy.jpg"] == found["same.png"] == "copy" and found["broken.png"] == "unreadable"
    accepted = pseudo_labels(workspace)
    assert len(accepted) > 50 and {source for _, source in accepted.values()} == {"teacher"}
    index = load_json(workspace / "work/priors/index.json")
    assert list(index["train"]) == ["train", "teacher.labels"] and list(index["val"]) == ["val"]
    compared = load_json(workspace / "out/metrics.json")["test"]["taught"]
    assert compared["teacher"]["accuracy"] > 0.8 > compared["student"]["accuracy"]
    assert "Teacher and student" in (workspace / "out/report.html").read_text()
    shown = json.loads(cli("models", "show", "1", "--json", cwd=workspace).stdout)
    assert shown["teacher"]["name"] == "starter" and shown["teacher"]["accepted"] == str(
        len(accepted)
    )
    assert repro(workspace) == []

    book = openpyxl.load_workbook(workspace / "review/round-1.xlsx")
    typed, dropped = (book.active.cell(row, 2).value for row in (2, 3))
    assert book.active["D2"].value and not book.active["E2"].value
    book.active["E2"], book.active["F3"] = "007", "yes"
    book.save(workspace / "review/round-1.xlsx")
    tasks = load_json(workspace / "review/round-1.json")
    tasks[2]["annotations"] = [{"result": [{"value": {"text": ["=1+1"]}}]}]
    tasks[3]["annotations"] = [{"was_cancelled": True, "result": [{"value": {"text": ["no"]}}]}]
    write(workspace / "review/export.json", json.dumps(tasks))
    assert repro(workspace, "priors") == ["label", "priors"]
    now = pseudo_labels(workspace)
    assert now[typed] == ("007", "round-1.xlsx") and dropped not in now
    assert now[tasks[2]["data"]["key"]] == ("=1+1", "export.json")
    assert list(outcomes(workspace).values()).count("typed") == 2
    assert openpyxl.load_workbook(workspace / "review/round-1.xlsx").active["E2"].value == "007"
    assert typed not in {
        task["data"]["key"] for task in load_json(workspace / "review/round-2.json")
    }


def test_whole_pages_with_no_labels_are_scored_by_agreement(tmp_path):
    for number in range(3):
        gazette().rotate(number, fillcolor=245).save(
            write(tmp_path / f"pages/{number}.pdf", ""), resolution=200
        )
    options = "--unlabelled", tmp_path / "pages", "--teacher", "starter", "--detector", DETECTOR
    cli("init", tmp_path / "w", *options, "--set", "train.steps=2", "--set", "train.batch_size=4")
    repro(tmp_path / "w", "report")
    found = outcomes(tmp_path / "w")
    held_out = {key for key, outcome in found.items() if outcome == "held_out"}
    assert len(found) == 36 and held_out and not held_out & pseudo_labels(tmp_path / "w").keys()
    (name, entry), *others = load_json(tmp_path / "w/out/metrics.json").items()
    assert (name, entry["n"], others) == ("agreement", len(held_out), [])
    assert "agreement with the teacher" in (tmp_path / "w/out/report.html").read_text()
    assert load_json(tmp_path / "w/out/train/summary.json")["validation"] is None


def test_a_killed_stage_resumes_and_ray_reads_the_same(tmp_path):
    images, workspace = unlabelled(tmp_path / "images", 1500), tmp_path / "w"
    cli("init", workspace, "--unlabelled", images, "--teacher", "starter", *SHORT)
    repro(workspace, "label")
    expected = pseudo_labels(workspace)
    for name in ("readings", "taught"):
        shutil.rmtree(workspace / "work" / name)
    with running(workspace, "dan-pipeline", "stage", "label") as (process, _):
        wait_for(lambda: has_readings(workspace))
        killpg(process.pid, signal.SIGKILL)
    assert not (workspace / "work/taught").exists()
    runtime = load_json(workspace / "work/plan/site.json")
    runtime["ray"]["runner"] = "ray"
    write(workspace / "work/plan/site.json", json.dumps(runtime))
    assert "were read before" in cli("stage", "label", cwd=workspace).stderr
    assert pseudo_labels(workspace) == expected


def test_several_folders_and_archives_are_read_watched_and_kept_apart(tmp_path):
    first, inside = unlabelled(tmp_path / "images", 3), unlabelled(tmp_path / "w/images", 2)
    archive = shutil.make_archive(tmp_path / "more", "zip", first)
    options = [f"--unlabelled={path}" for path in (first, inside, archive)]
    cli("init", tmp_path / "w", *options, "--teacher", "starter", *SHORT)
    workspace = (tmp_path / "w").rename(tmp_path / "moved")
    repro(workspace, "label")
    counts = {"": 3, "images:2/": 2, "more.zip:1/": 3}
    expected = {f"{prefix}{n}.png" for prefix, count in counts.items() for n in range(count)}
    assert outcomes(workspace).keys() == expected
    draw("407").save(workspace / "images/new.png")
    repro(workspace, "label")
    assert outcomes(workspace).keys() - expected == {"images:2/new.png"}


def teacher_steps(workspace):
    return load_json(workspace / "out/label/teacher/summary.json")["steps"]


def test_a_model_teaches_itself_and_its_first_training_is_kept_and_resumed(tmp_path, codes):
    images, workspace = unlabelled(tmp_path / "images", 40), tmp_path / "w"
    keys = {"train.steps": 4, "teacher.train.steps": 60, "train.checkpoint_every": 10}
    keys |= {"synth.train": 0, "data.train": {"val": 1}, "ray.runner": "process"}
    options = "--train", codes / "val", "--test", codes / "test", "--unlabelled", images
    cli("init", workspace, *options, "--from", "starter", "--teacher", "self", *sets(keys))
    repro(workspace, "synth", "convert")
    with running(workspace, "dan-pipeline", "stage", "label") as (process, _):
        wait_for(lambda: list(workspace.glob("work/teacher/work/checkpoints/*/step-*")))
        killpg(process.pid, signal.SIGKILL)
    assert "resuming from step" in run("dvc", "repro", "report", cwd=workspace).stderr
    assert teacher_steps(workspace) == 60 and len(pseudo_labels(workspace)) > 30
    assert repro(workspace, "report") == []

    # The second training starts from the first, and must beat it on the same held-out labels.
    second = load_json(workspace / "out/train/history.json")
    best = load_json(workspace / "out/label/teacher/summary.json")["validation"]
    assert second[0] == {"step": 0} | {f"val_{k}": v for k, v in best.items() if k != "n"}
    assert "What each step added" in (workspace / "out/report.html").read_text()
    # The teacher knows the training labels, so the folds must start from its base.
    assert load_json(workspace / "out/model/model.json")["calibration"]["n"] == 80

    draw("407").save(images / "new.png")
    assert "has been trained on them before" in run("dvc", "repro", "label", cwd=workspace).stderr
    change(workspace, teacher__train__steps=2)
    assert repro(workspace, "train") == ["plan", "label", "priors", "train"]
    assert teacher_steps(workspace) == 2


def test_ppocr_learns_the_labels_before_it_teaches_and_a_users_model_does_not(tmp_path, codes):
    images, workspace = unlabelled(tmp_path / "images", 10), tmp_path / "w"
    options = "--train", codes / "val", "--unlabelled", images
    cli("init", workspace, *options, "--teacher", PPOCR, "--set", "teacher.train.steps=2")
    repro(workspace, "label")
    teacher = workspace / "out/label/teacher"
    assert teacher_steps(workspace) == 2 and len(pseudo_labels(workspace)) > 5
    assert load_json(teacher / "model.json")["trained_on"]["labelled"]

    # What is too doubtful to train on still reaches the language model.
    doubtful = (workspace / "work/taught/doubtful.txt").read_text().splitlines()
    assert len(doubtful) == list(outcomes(workspace).values()).count("doubtful")
    job = jobs.priors(schema.load(workspace / "params.yaml"))
    write(workspace / "work/taught/doubtful.txt", "one  line\n\ntwo")
    with chdir(workspace):
        assert list(labels.corpus(job, bidi.GlyphOrder("ltr", False))) == ["one line", "two"]

    cli("init", tmp_path / "own", *options, "--teacher", teacher)
    assert schema.load(tmp_path / "own/params.yaml").for_teacher() is None
    alone = "--unlabelled", images, "--teacher", "self", "--from", "scratch"
    refused = cli("init", tmp_path / "x", *alone, ok=False)
    assert "Add --train" in refused.stderr
