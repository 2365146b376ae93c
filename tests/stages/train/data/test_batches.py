from itertools import islice

import pytest
import torch

from dan_core.errors import UserError
from dan_core.text.alphabet import Alphabet
from stages.train.data import batches
from stages.train.data.batch_builder import BatchBuilder
from tests.support.training import prepared


def test_lines_are_batched_by_width_and_stitched_from_words(codes):
    inputs = prepared(codes / "val", recipe="lines", train__stitch=["train"], train__batch_size=4)
    loaded = list(islice(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=1), 16))
    assert len({batch.images.shape[3] for batch, _ in loaded}) > 4
    for batch, ids in loaded:
        text = Alphabet(inputs.index.alphabet).decode(
            batch.labels.tokens[0, : batch.labels.lengths[0]]
        )
        assert len(text.split()) == len(ids[0].split("+")) >= 3


def test_prefetched_batches_are_the_same_from_any_step(tiny):
    inputs = tiny(batch_size=4)
    direct = islice(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=0), 5, 25)
    prefetched = batches.load(inputs.job, inputs.index, 0, 1, 5, processes=2)
    for (expected, expected_ids), (batch, ids) in zip(direct, prefetched, strict=False):
        assert ids == expected_ids and torch.equal(batch.images, expected.images)


@pytest.mark.parametrize("processes", [0, 1])
def test_a_loaders_error_reaches_the_caller(tiny, monkeypatch, processes):
    def fail(*_):
        raise UserError("a damaged image")

    monkeypatch.setattr(BatchBuilder, "_pixels", fail)
    inputs = tiny()
    with pytest.raises(UserError, match="a damaged image"):
        next(batches.load(inputs.job, inputs.index, 0, 1, 0, processes))
