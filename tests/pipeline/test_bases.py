"""Where `init` starts from, and a workspace that starts from a model on the hub."""

import json
import re

import pytest
import safetensors.torch
import torch
from huggingface_hub import constants
from PIL import Image

from dan_core import Recognizer
from dan_core.images import inputs
from dan_core.models.encoders.resnet import ResNet
from pipeline.init import fitting, lookalikes
from pipeline.init.profile import Profile
from pipeline.params import schema
from stages.common.records.shards import Row
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from tests.pretrained import COMMIT, hub_serving, small_recogniser
from tests.support import cli, load_json, make_set, repro, run, sets, write
from tests.training import prepared


def hub_at(address, tmp_path):
    return {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "cache")} | {
        f"HF_{name}_CACHE": str(tmp_path / "cache" / name) for name in ("HUB", "ASSETS")
    }


def test_a_model_from_the_hub_is_tuned_scored_and_registered_without_the_network(tmp_path, codes):
    served = small_recogniser(tmp_path / "served").parent
    write(served / "README.md", "---\ntags: [ocr]\nlicense: mit\n---\n")
    data = ["--train", codes / "val", "--test", codes / "test"]
    # The base is random. Training must clearly beat it on validation, or its weights are kept.
    keys = sets({"train.steps": 60, "train.lr": 0.003, "train.workers": 2})
    with hub_serving(served) as address:
        env = hub_at(address, tmp_path)
        cli("init", "w", "--from", "hf://owner/name", *data, *keys, cwd=tmp_path, env=env)
        direct = cli("evaluate", codes / "test", "--model", "hf://owner/name", "--json", env=env)
    assert "importing" not in direct.stderr

    clone, env = tmp_path / "clone", hub_at(address, tmp_path / "elsewhere")
    run("git", "clone", "w", clone, cwd=tmp_path)
    repro(clone, env=env)
    entry = load_json(clone / "out/metrics.json")["test"]
    assert entry["base"]["cer"] == json.loads(direct.stdout)["cer"] != entry["cer"]
    assert 0 <= entry["base"]["p"]["cer"] <= 1
    assert entry["crops_per_second"] > 0 and entry["base"]["crops_per_second"] > 0
    origin = load_json(clone / "out/model/model.json")["origin"]
    assert (origin["source"], origin["licence"]) == (f"hf://owner/name@{COMMIT}", "mit")
    report = (clone / "out/report.html").read_text("utf-8")
    assert "paired test" in report and "were trained elsewhere" in report
    shown = cli("models", "show", "1", "--json", cwd=clone).stdout
    assert json.loads(shown)["origin"] == origin


def test_ppocr_must_have_its_checksum_and_a_dead_network_is_named(tmp_path):
    with hub_serving(small_recogniser(tmp_path / "served").parent) as address:
        env = hub_at(address, tmp_path)
        wrong = cli("init", "w", "--from", "ppocr", cwd=tmp_path, env=env, ok=False)
    assert "does not have the checksum" in wrong.stderr
    unreachable = cli("init", "w", "--recipe", "pretrained", cwd=tmp_path, env=env, ok=False)
    assert "Check the network connection" in unreachable.stderr
    assert not (tmp_path / "w").exists()


def test_encoder_weights_come_from_the_hub(tmp_path, monkeypatch):
    weights = ResNet("resnet18", 3).state_dict()
    write(tmp_path / "served/model.safetensors", safetensors.torch.save(weights))
    keys = {"model.encoder.kind": "resnet18", "train.encoder_weights": "hf://owner/resnet"}
    monkeypatch.chdir(tmp_path)
    with hub_serving(tmp_path / "served") as address:
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        inputs = prepared(make_set(tmp_path / "data", 4, 0), **keys)
    loaded = (
        Loop(inputs, WorkerContext(), lambda event: None).network.encoder.levels[0].state_dict()
    )
    assert torch.equal(loaded["layer4.1.conv2.weight"], weights["layer4.1.conv2.weight"])


@pytest.mark.parametrize(
    ("characters", "words", "said", "tuned"),
    [
        ("0123456789", [], "starting from starter", True),
        ("абвгде", [], "starting from scratch", False),
        ("0123456789", ["--from", "scratch"], None, False),
        ("0123456789", ["--recipe", "words"], None, False),
        ("0123456789", ["--set", "model.gate=none"], None, False),
    ],
)
def test_init_starts_from_the_starter_where_it_suits(tmp_path, characters, words, said, tuned):
    make_set(tmp_path / "data", 20, 0, characters)
    told = cli("init", "w", "--train", "data", *words, cwd=tmp_path).stderr
    params = schema.load(tmp_path / "w/params.yaml")
    assert (said in told and "--from ppocr" in told) if said else "starting" not in told
    assert bool(params.train.base) == ("synth" in params.data.train) == tuned
    assert not tuned or (tmp_path / "w" / params.synth.text).read_text().split()[0].isdecimal()
    assert params.data.holdout == 0.2
    assert (params.train.validate_every == params.train.steps) == tuned


@pytest.mark.parametrize(("labels", "held_out"), [(20, 4), (100, 20), (500, 50), (10_000, 500)])
def test_a_small_set_holds_out_a_larger_share(labels, held_out):
    assert round(labels * fitting.fit_holdout(labels)) == held_out


@pytest.mark.parametrize(
    ("labels", "unlabelled", "share"), [(100, 3000, 0.88), (100, 400, None), (5000, 3000, None)]
)
def test_many_of_a_teachers_labels_get_more_of_each_batch(labels, unlabelled, share):
    profile, starter = Profile("own"), Recognizer.load("starter").description.model
    profile.lengths[5] = labels
    assert fitting.fit_lesson([profile], starter, unlabelled).get("label.share") == share


@pytest.mark.parametrize(("unlabelled", "share_of_rate"), [(0, 1), (400, 0.5), (3000, 0.5)])
def test_a_student_learns_at_half_the_rate_of_its_labels_alone(unlabelled, share_of_rate):
    profile = Profile("own", examples=[Row("1", b"", "AB12", 64, 32)])
    profile.lengths[4] = 100
    starter = Recognizer.load("starter").description.model
    alone = fitting.fit_tuning([profile], starter)
    taught = alone | fitting.fit_lesson([profile], starter, unlabelled)
    assert taught["train.lr"] == share_of_rate * alone["train.lr"]


def test_lookalikes_keep_the_shape_of_labels_and_not_their_content():
    plates = lookalikes.texts_shaped_like(["CAT-4071", "XQZ-1100", "WJK-9000"], 50)
    assert all(re.fullmatch(r"[A-Z]{3}-\d{4}", text) for text in plates)
    assert len(set(plates)) == 50 and "CAT-4071" not in plates
    totals = lookalikes.texts_shaped_like(["Total: 9.50"], 50)
    assert all(re.fullmatch(r"[A-Z][a-z]{4}: \d\.\d\d", text) for text in totals)


def test_the_starter_is_given_room_for_narrow_print(tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["4071 2983 5566"] * 20)
    for number, path in enumerate(data.glob("*.png")):
        Image.open(path).resize((160 + number, 32)).save(path)
    cli("init", "w", "--train", data, cwd=tmp_path)
    size = schema.load(tmp_path / "w/params.yaml").model.input
    assert inputs.fitted_width(32, 170, size) / 14 == pytest.approx(18, abs=1)
