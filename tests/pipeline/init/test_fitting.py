import pytest
from PIL import Image

from dan_core import Recognizer
from dan_core.images import inputs
from pipeline.init import fitting
from pipeline.init.profile import Profile
from pipeline.params import schema
from stages.common.records.shards import Row
from tests.support.commands import cli
from tests.support.samples import make_set


def test_init_fits_the_recipe_to_the_data(tmp_path):
    make_set(tmp_path / "words", 9, 0, more=["a" * 30])
    make_set(tmp_path / "lines", 0, 0, more=["a line of text that goes on"] * 4)
    cli(
        "init",
        "a",
        "--from=scratch",
        "--train",
        "words",
        "--test",
        "mine=words",
        "--set",
        "train.lr=1e-3",
        cwd=tmp_path,
    )
    cli("init", "b", "--from=scratch", "--train", "lines/labels.csv", cwd=tmp_path)
    a, b = (schema.load(tmp_path / name / "params.yaml") for name in "ab")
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


def test_the_starter_is_given_room_for_narrow_print(tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["4071 2983 5566"] * 20)
    for number, path in enumerate(data.glob("*.png")):
        Image.open(path).resize((160 + number, 32)).save(path)
    cli("init", "w", "--train", data, cwd=tmp_path)
    size = schema.load(tmp_path / "w/params.yaml").model.input
    assert inputs.fitted_width(32, 170, size) / 14 == pytest.approx(18, abs=1)
