"""`train.folds`: every label trains and calibrates, and no score is from a model that saw it."""

import json
import shutil
from pathlib import Path

import pytest

from dan_core import Recognizer
from dan_core.models import model_folder
from pipeline.cli.commands import models
from stages.common import hashing, layout
from stages.common.records import data_index, shards, teacher_results, trained_on, validation
from stages.train import runs
from tests.support.labelling import add_labelled, prepare, run_stages, workspace
from tests.support.samples import draw, encoded, load_json, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")
STARTER = model_folder.locate("starter")


def fine_tuning(**keys):
    model = model_folder.read_description(STARTER).model.model_dump()
    short = {"train__steps": 8, "train__lr": 1e-5, "train__folds": 2}
    workspace(**{"model": model, "train__base": str(STARTER)} | short | keys)


def labels_of(folder):
    index = data_index.read(folder)
    trained = {text for name in index.train for text in data_index.training_labels(index, name)}
    return trained, {row["text"] for row in validation.sample(index, 1000)}


def test_each_label_is_held_out_once_with_its_group_and_all_train_in_the_end():
    rows = ["image,text,writer"]
    for number in range(60):
        write(Path(f"labelled/{number}.png"), encoded(draw(str(1000 + number))))
        rows.append(f"{number}.png,{1000 + number},{number // 3}")
    write(Path("labelled/labels.csv"), "\n".join(rows))
    workspace(train__folds=3)
    trained, validated = (set(labels.values()) for labels in prepare())
    folds = list(map(labels_of, data_index.folds()))
    assert sorted(text for _, held_out in folds for text in held_out) == sorted(trained)
    for rest, held_out in folds:
        assert rest == (trained | validated) - held_out
        assert len(held_out) == 3 * len({(int(text) - 1000) // 3 for text in held_out})
    assert labels_of(layout.PRIORS / data_index.LAST_PASS) == (trained | validated, validated)


def test_one_fold_is_the_last_pass_alone():
    add_labelled(range(20))
    workspace(train__folds=1)
    prepare()
    assert len(labels_of(layout.PRIORS / data_index.LAST_PASS)[0]) == 20 and not data_index.folds()


def test_a_validation_set_of_its_own_and_a_large_one_never_train():
    add_labelled(range(20))
    add_labelled(range(20, 30), "other")
    sets = {name: {"path": name} for name in ("labelled", "other")}
    workspace(train__folds=2, data__sets=sets, data__val=["other"])
    prepare()
    assert [path.parent for path in layout.PRIORS.rglob("index.json")] == [layout.PRIORS]
    add_labelled(range(30, 530))
    workspace(train__folds=2, data__holdout=0.5)
    assert len(prepare()[1]) >= 200 and not data_index.folds()


def test_a_copy_of_a_labelled_image_gets_no_pseudo_label():
    add_labelled(range(20))
    add_labelled(range(30), "unlabelled")
    for label in Path("unlabelled").glob("*.txt"):
        label.unlink()
    workspace(train__folds=2)
    prepare()
    rows = shards.read_rows(layout.shard_folder(layout.PSEUDO_LABELS), "train", ["id"])
    assert (taught := {int(Path(row["id"]).stem) for row in rows}) and min(taught) >= 20


def test_scores_and_the_contest_use_the_model_from_before_the_last_pass(monkeypatch, capsys):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    add_labelled(range(60))
    fine_tuning()
    trained, validated = prepare()
    run_stages("train", "report", "register")
    final, before = map(model_folder.read_description, (layout.MODEL, layout.VALIDATED))
    assert final.calibration.n == 60 and final.calibration.threshold(0.9)
    assert set(trained_on.labelled(before.trained_on)) == set(hashing.short_hashes(trained))
    assert len(trained_on.labelled(final.trained_on)) == 60
    assert load_json(layout.METRICS)["validation"]["n"] == len(validated)
    assert "last pass" in layout.REPORT.read_text()
    assert not list(layout.WORK.rglob("step-*"))

    add_labelled(range(60, 100))
    fine_tuning()
    _, now_validated = prepare()
    run_stages("train", "report", "register")
    assert validated.keys() < now_validated.keys()
    assert f"on {len(now_validated)} samples that neither trained on" in capsys.readouterr().err
    models.compare("1", "2", as_json=True)
    assert json.loads(capsys.readouterr().out)["scores"]["validation"]["n"] == len(now_validated)

    # As a teacher it leaves the student its validation labels, but is not calibrated on them.
    shutil.copytree(layout.MODEL, "teacher")
    write(Path("unlabelled/new.png"), encoded(draw("407")))
    fine_tuning(label__teacher="teacher")
    assert prepare()[1] == now_validated
    assert not teacher_results.read_summary().calibrated_on and not teacher_results.read_samples()


def test_an_interrupted_last_pass_repeats_no_training(monkeypatch, capsys):
    add_labelled(range(30))
    fine_tuning()
    prepare()
    train = runs.train

    def interrupted(inputs, settings, monitor, title="train"):
        if data_index.LAST_PASS in title:
            raise KeyboardInterrupt
        return train(inputs, settings, monitor, title)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runs, "train", interrupted)
        run_stages("train")
    assert not (layout.MODEL / model_folder.WEIGHTS).exists()
    run_stages("train")
    assert capsys.readouterr().err.count("resuming from step") == 3
    assert Recognizer.load(layout.MODEL).description.trained_on.last_pass


def test_a_training_that_does_harm_gets_no_last_pass():
    add_labelled(range(40))
    fine_tuning(train__lr=0.5, train__warmup=0)
    prepare()
    run_stages("train")
    assert load_json(layout.TRAINING / "summary.json")["best_step"] == 0
    assert not layout.VALIDATED.exists()
    assert model_folder.read_description(layout.MODEL).calibration.n == 40
