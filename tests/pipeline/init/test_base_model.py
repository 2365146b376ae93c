"""Where `init` starts from, and a workspace that starts from a model on the hub."""

import re

import pytest

from pipeline.init import lookalikes
from pipeline.params import schema
from tests.support.commands import cli
from tests.support.samples import make_set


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


def test_lookalikes_keep_the_shape_of_labels_and_not_their_content():
    plates = lookalikes.texts_shaped_like(["CAT-4071", "XQZ-1100", "WJK-9000"], 50)
    assert all(re.fullmatch(r"[A-Z]{3}-\d{4}", text) for text in plates)
    assert len(set(plates)) == 50 and "CAT-4071" not in plates
    totals = lookalikes.texts_shaped_like(["Total: 9.50"], 50)
    assert all(re.fullmatch(r"[A-Z][a-z]{4}: \d\.\d\d", text) for text in totals)
