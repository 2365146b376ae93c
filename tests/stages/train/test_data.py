from itertools import islice

import cv2
import numpy as np
import pytest
import torch

from dan_core.images import decoding
from dan_core.text.alphabet import Alphabet
from stages.common.records import shards
from stages.train.data import batch_builder, batches, sampling, stream
from stages.train.data.stream import Example
from tests.support.training import prepared

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_workers_share_a_large_set_without_overlap(codes, monkeypatch):
    monkeypatch.setattr(shards, "ROW_GROUP", 10)
    monkeypatch.setattr(stream, "SMALL", 4)
    monkeypatch.setattr(stream, "WINDOW", 5)
    parts = prepared(codes / "train").index.train["train"]

    def ids(rank, start, count):
        return [e.id for e in islice(stream.Stream("s", parts, 0, rank, 2).start(start), count)]

    assert len({*ids(0, 0, 300), *ids(1, 0, 300)}) == 600
    assert ids(1, 270, 60) == ids(1, 0, 330)[270:]


def test_lines_are_batched_by_width_and_stitched_from_words(codes):
    inputs = prepared(codes / "val", recipe="lines", train__stitch=["train"], train__batch_size=4)
    made = list(islice(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=1), 16))
    assert len({batch.images.shape[3] for batch, _ in made}) > 4
    for batch, ids in made:
        text = Alphabet(inputs.index.alphabet).decode(
            batch.labels.tokens[0, : batch.labels.lengths[0]]
        )
        assert len(text.split()) == len(ids[0].split("+")) >= 3


def test_batches_made_ahead_are_the_same_and_few(codes):
    inputs = prepared(codes / "val", train__batch_size=4)
    plain, eager = (batches.load(inputs.job, inputs.index, 0, 1, 0, 0) for _ in range(2))
    moments = sum(1 for _ in iter(eager.work_ahead, False))
    assert moments == batches.AHEAD * (4 + 1)
    for (batch, ids), (early, early_ids) in islice(zip(plain, eager, strict=True), 20):
        assert torch.equal(batch.images, early.images) and ids == early_ids
        eager.work_ahead()


def test_elastic_batches_differ_in_width_and_hold_no_padding(codes):
    inputs = prepared(codes / "val", model__input__fit="elastic", train__batch_size=4)
    orders = islice(sampling.orders(inputs.job, inputs.index, 0, 1, 0), 16)
    widths = [{item.width for item in order.items} for order in orders]
    assert all(len(batch) == 1 for batch in widths) and len(set.union(*widths)) > 1


@pytest.mark.parametrize("shape", [(32, 77), (32, 77, 3)])
@pytest.mark.parametrize("channels", [1, 3])
def test_rendered_images_decode_as_all_others_do(shape, channels):
    _, data = cv2.imencode(".jpg", np.random.default_rng(0).integers(0, 256, shape, np.uint8))
    example = Example("synth:0", data.tobytes(), 32, 77, [], [], keep=False)
    assert np.array_equal(
        batch_builder.decode(example, channels), decoding.load(example.image, channels)
    )
