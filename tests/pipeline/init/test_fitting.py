from collections import Counter
from pathlib import Path

import pytest
from PIL import Image

from dan_core.images import inputs
from pipeline.init import fitting
from pipeline.init.profile import DatasetProfile
from stages.common.records.shards import Row
from tests.support.params import params
from tests.support.samples import encoded, labelled, make_set
from tests.support.stacks import stack


@pytest.fixture(scope="module")
def starter():
    return params("starter").model


def profiles(labels, length=4, width=64):
    examples = [Row("1", b"", "A" * length, width, 32)]
    return [DatasetProfile("own", lengths=Counter({length: labels}), examples=examples)]


def test_init_fits_the_recipe_to_the_data(init, tmp_path):
    make_set(tmp_path / "words", 9, 0, more=["a" * 30])
    make_set(tmp_path / "lines", 0, 0, more=["a line of text that goes on"] * 4)
    a = init("a", "words", base="scratch", test=["mine=words"], keys=["train.lr=1e-3"])
    b = init("b", "lines/labels.csv", base="scratch")
    assert (a.recipe, a.model.max_length, a.train.lr, a.synth.train) == ("words", 30, 0.001, 0)
    assert a.data.test == ["mine"] and a.data.sets["mine"].path == str(tmp_path / "words")
    assert (b.recipe, b.model.length_limit, b.train.steps) == ("lines", None, 600)
    assert b.data.sets["lines"].watch == str(tmp_path / "lines")


@pytest.mark.parametrize(("labels", "held_out"), [(20, 4), (100, 20), (500, 50), (10_000, 500)])
def test_a_small_set_holds_out_a_larger_share(labels, held_out):
    assert round(labels * fitting.fit_holdout(labels)) == held_out


@pytest.mark.parametrize(
    ("labels", "unlabelled", "share"), [(100, 3000, 0.88), (100, 400, None), (5000, 3000, None)]
)
def test_many_pseudo_labels_get_more_of_each_batch(starter, labels, unlabelled, share):
    keys = fitting.fit_fine_tuning(profiles(labels), starter, unlabelled)
    assert keys.get("label.share") == share


@pytest.mark.parametrize(("unlabelled", "share_of_rate"), [(0, 1), (400, 0.5), (3000, 0.5)])
def test_a_student_learns_at_half_the_rate_of_its_labels_alone(starter, unlabelled, share_of_rate):
    alone, student = (fitting.fit_fine_tuning(profiles(100), starter, n) for n in (0, unlabelled))
    assert student["train.lr"] == share_of_rate * alone["train.lr"]


@pytest.mark.parametrize(
    ("length", "width", "batch_size"), [(4, 64, 16), (12, 200, 8), (40, 600, 4)]
)
def test_an_imported_encoder_gets_smaller_batches_of_wider_samples(length, width, batch_size):
    model = params("pretrained").model
    keys = fitting.fit_fine_tuning(profiles(100, length, width), model)
    assert keys["train.batch_size"] == batch_size


def test_the_starter_is_given_room_for_narrow_print(init, tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["4071 2983 5566"] * 20)
    for number, path in enumerate(data.glob("*.png")):
        Image.open(path).resize((160 + number, 32)).save(path)
    size = init("w", data).model.input
    assert inputs.fitted_width(32, 170, size) / 14 == pytest.approx(18, abs=1)


@pytest.mark.parametrize(
    ("gpu", "recipe", "is_idle"),
    [("cuda:0", "words", True), ("cuda:0", "gpu", False), (None, "words", False)],
)
def test_init_says_when_a_gpu_would_be_idle(init, codes, capsys, monkeypatch, gpu, recipe, is_idle):
    monkeypatch.setattr("dan_core.devices.first_gpu", lambda: gpu)
    init("workspace", codes / "val", recipe=recipe)
    assert ("GPU will be mostly idle" in capsys.readouterr().err) == is_idle


@pytest.mark.parametrize(
    ("label", "rows", "unfolds"),
    [("{0}{1}", 2, True), ("{1}", 2, False), ("{0}{1}", 1, False)],
    ids=["two rows", "only one is labelled", "one row"],
)
def test_crops_are_unfolded_if_their_labels_span_their_rows(init, label, rows, unfolds):
    pairs = {label.format(*pair): pair for pair in ((f"KM{n}", f"{n}73") for n in range(10, 20))}

    def picture(text):
        return encoded(Image.fromarray(stack(pairs[text] if rows == 2 else [text])[0]))

    data = labelled(Path("data"), list(pairs), picture)
    assert init("workspace", data, base="starter").model.input.unfold == unfolds
