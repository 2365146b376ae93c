"""`init` and `evaluate` name the labels' characters that a model lacks."""

from collections import Counter

import pytest

from dan_core.text import coverage
from tests.support.commands import cli
from tests.support.samples import make_set


@pytest.mark.parametrize(
    ("protocol", "expected"), [("exact", "ặA!"), ("ascii", "A!"), ("cased", "A"), ("alnum", "")]
)
def test_only_what_the_protocol_scores_can_be_lacking(protocol, expected):
    assert "".join(coverage.missing(Counter("MặtA!"), "Mta", protocol)) == expected


def test_init_and_evaluate_name_them(tmp_path):
    make_set(tmp_path / "train", 20, 0, more=["Mặt"])
    make_set(tmp_path / "test", 2, 1, more=["Mặt", "Số số"])
    data = ["--train", "train", "--test", "test"]
    told = cli("init", "w", *data, "--from", "starter", cwd=tmp_path).stderr
    assert "the base lacks 1 of the training labels' characters: 'ặ'." in told
    assert "test: the model will lack these of its labels' characters: 'ố'." in told
    told = cli("evaluate", "test", "--model", "starter", cwd=tmp_path).stderr
    assert "2 of 4 labels have characters that the model lacks: 'ố' 'ặ'." in told
