"""The n-gram counts that `priors` hands to `train` give no label away."""

import json

import pytest

from stages.common import layout
from stages.common.records import data_index
from tests.support.privacy import LABELS, NAMES, NUMBERS, SECRET, leaked
from tests.support.samples import make_set, write
from tests.support.training import prepared


@pytest.fixture
def counting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = make_set(tmp_path / "data", 0, 0, more=[*LABELS[::2], *[SECRET] * 5])
    text = write(tmp_path / "text.txt", "\n".join(LABELS[1::2] * 4))

    def run(**keys):
        prepared(data, recipe="lines", small={}, priors__text=str(text), **keys)
        return data_index.read_ngrams()

    return run


def test_priors_counts_labels_and_text_privately_unless_told_otherwise(counting):
    counted = counting()
    assert counted.private and counted.counts
    assert leaked([*NAMES, *NUMBERS, "Zofia"], counted.counts, overlap=2) == []
    counted = counting(priors__counts="full")
    assert not counted.private
    assert leaked([*LABELS, SECRET], counted.counts, overlap=5) == [*LABELS, SECRET]


def test_the_full_counts_in_an_earlier_releases_priors_are_not_trained_with(counting):
    full = counting(priors__counts="full").counts
    write(layout.PRIORS / "ngrams.json", json.dumps({"format": 1, "counts": full}))
    counted = data_index.read_ngrams()
    assert counted.private and counted.counts
    assert leaked([*NAMES, *NUMBERS, "Zofia"], counted.counts, overlap=2) == []
