"""The `label` stage, with real DVC. The starter is the teacher, unless a test names another."""

import json
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from os import killpg

import openpyxl
import pytest
from PIL import Image

from pipeline.registry import teachers
from stages.common.records import shards
from stages.common.records.teaching import Compared
from stages.label.teacher_calibration import TeacherCalibration
from stages.label.teachers import teacher_at
from tests.dan_core.test_finding import gazette
from tests.patience import wait_for
from tests.pipeline.test_failures import running
from tests.pretrained import DETECTOR
from tests.support import TINY, cli, draw, load_json, make_set, repro, sets, write

SHORT = sets(TINY | {"train.steps": 4})


def unlabelled(folder, count):
    (make_set(folder, count, 7) / "labels.csv").unlink()
    return folder


def taught(workspace):
    rows = shards.read_rows(workspace / "work/taught", "train", ["id", "text", "file"])
    return {row["id"]: (row["text"], row["file"]) for row in rows}


def fates(workspace):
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

    found = fates(workspace)
    assert [found[n] for n in ("copy.jpg", "same.png", "broken.png")] == [
        "copy",
        "copy",
        "unreadable",
    ]
    accepted = taught(workspace)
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
    now = taught(workspace)
    assert now[typed] == ("007", "round-1.xlsx") and dropped not in now
    assert now[tasks[2]["data"]["key"]] == ("=1+1", "export.json")
    assert list(fates(workspace).values()).count("typed") == 2
    assert openpyxl.load_workbook(workspace / "review/round-1.xlsx").active["E2"].value == "007"
    assert typed not in {
        task["data"]["key"] for task in load_json(workspace / "review/round-2.json")
    }


def test_whole_pages_with_no_labels_are_scored_by_agreement(tmp_path):
    for number in range(3):
        gazette().rotate(number, fillcolor=245).save(
            write(tmp_path / f"pages/{number}.pdf", ""), resolution=200
        )
    lesson = "--unlabelled", tmp_path / "pages", "--teacher", "starter", "--detector", DETECTOR
    cli("init", tmp_path / "w", *lesson, "--set", "train.steps=2", "--set", "train.batch_size=4")
    repro(tmp_path / "w", "report")
    found = fates(tmp_path / "w")
    held_out = {key for key, outcome in found.items() if outcome == "held_out"}
    assert len(found) == 36 and held_out and not held_out & taught(tmp_path / "w").keys()
    (name, entry), *others = load_json(tmp_path / "w/out/metrics.json").items()
    assert (name, entry["n"], others) == ("agreement", len(held_out), [])
    assert "agreement with the teacher" in (tmp_path / "w/out/report.html").read_text()
    assert load_json(tmp_path / "w/out/train/summary.json")["validation"] is None


def test_a_killed_stage_goes_on_and_ray_reads_the_same(tmp_path):
    images, workspace = unlabelled(tmp_path / "images", 1500), tmp_path / "w"
    cli("init", workspace, "--unlabelled", images, "--teacher", "starter", *SHORT)
    repro(workspace, "label")
    expected = taught(workspace)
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
    assert taught(workspace) == expected


def test_several_folders_and_archives_are_read_watched_and_kept_apart(tmp_path):
    first, inside = unlabelled(tmp_path / "images", 3), unlabelled(tmp_path / "w/images", 2)
    archive = shutil.make_archive(tmp_path / "more", "zip", first)
    lesson = [f"--unlabelled={path}" for path in (first, inside, archive)]
    cli("init", tmp_path / "w", *lesson, "--teacher", "starter", *SHORT)
    workspace = (tmp_path / "w").rename(tmp_path / "moved")
    repro(workspace, "label")
    counts = {"": 3, "images:2/": 2, "more.zip:1/": 3}
    expected = {f"{prefix}{n}.png" for prefix, count in counts.items() for n in range(count)}
    assert fates(workspace).keys() == expected
    draw("407").save(workspace / "images/new.png")
    repro(workspace, "label")
    assert fates(workspace).keys() - expected == {"images:2/new.png"}


def test_validation_corrects_an_overconfident_teacher():
    rows = [
        Compared("", "", b"", "a", None, "ab"[n % 2], 0.99 - 0.09 * (n % 2)) for n in range(200)
    ]
    assert (
        TeacherCalibration(rows, "exact").of("x", 0.9)
        < 0.5
        < TeacherCalibration(rows, "exact").of("x", 0.99)
    )
    assert TeacherCalibration([], "exact").of("x", 0.9) == pytest.approx(0.9)


def test_an_image_to_text_model_teaches_and_its_code_never_runs(tmp_path):
    import torch
    import transformers as hf
    from tokenizers import Tokenizer, models

    tokens = ["<s>", "</s>", "<pad>", "A"]
    words = Tokenizer(models.WordLevel({token: n for n, token in enumerate(tokens)}, "<pad>"))
    special = {"bos_token": "<s>", "eos_token": "</s>", "pad_token": "<pad>"}
    tokenizer = hf.PreTrainedTokenizerFast(tokenizer_object=words, **special)
    images = hf.ViTImageProcessorPil(size={"height": 16, "width": 16})
    hf.TrOCRProcessor(images, tokenizer).save_pretrained(tmp_path)
    small = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1}
    config = hf.VisionEncoderDecoderConfig.from_encoder_decoder_configs(
        hf.ViTConfig(image_size=16, patch_size=8, intermediate_size=8, **small),
        hf.TrOCRConfig(vocab_size=4, d_model=8, decoder_layers=1, decoder_attention_heads=1),
    )
    torch.manual_seed(0)
    model = hf.VisionEncoderDecoderModel(config)
    model.generation_config = hf.GenerationConfig(
        decoder_start_token_id=0,
        eos_token_id=1,
        pad_token_id=2,
        sequence_bias=[[[0, 3], 9.0], [[3], 9.0], [[3, 1], 14.0]],
    )
    model.config.auto_map = {"AutoModelForImageTextToText": "own.Model"}
    model.save_pretrained(tmp_path)
    write(tmp_path / "own.py", f"open({str(tmp_path / 'ran')!r}, 'w')")

    with teachers.location_of(str(tmp_path)) as location:
        readings = teacher_at(location).read([draw("A")] * 9)
    assert [reading.text for reading in readings] == ["A"] * 9
    assert 0.9 < readings[0].confidence < 1 and not (tmp_path / "ran").exists()
