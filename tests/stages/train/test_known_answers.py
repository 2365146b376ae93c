"""Values that release 830cbe3 computed. If one changes, stored checkpoints resume differently."""

from itertools import islice

import pytest
from torch.nn.utils import get_total_norm

from stages.train.data import batches
from tests.support.training import new_loop, patterned_set, prepared

FIRST_BATCHES = {
    "words": ["a18 b6 a24 a36", "b9 b0 a6 a22", "a15 a0 a39 a36"],
    "lines": ["b9 a6 a2 a20", "b8 a16 a4 a16", "b0 a0 b0 b4"],
}
RESUMED_BATCHES = {
    "words": ["a28 a18", "a1 a21", "b2 a11"],
    "lines": ["a16 b5", "b0 b0", "a14 a29"],
}
"""Those of the second of two workers, from step 17."""
FIRST_LOSSES = {
    "words": {"loss": 17.92520, "loss_text": 2.402590, "loss_gate": 0.372798, "loss_ctc": 15.14981},
    "lines": {"loss": 31.96711, "loss_text": 1.778298, "loss_gate": 0.237641, "loss_ctc": 29.95116},
}
FIRST_GRADIENT_NORM = {"words": 82.0625, "lines": 176.740}
SECOND_LOSS = {"words": 15.15505, "lines": 33.47402}


@pytest.fixture
def patterned(tmp_path):
    """Gives a recipe's training inputs for the sets `a`, which is named `train`, and `b`."""
    a, b = patterned_set(tmp_path / "a", 40, 32), patterned_set(tmp_path / "b", 10, 48)
    fixed = {"seed": 7, "data.train": {"train": 3, "b": 1}, "train.batch_size": 4}
    return lambda recipe, **keys: prepared(
        a, recipe=recipe, small={}, more={"b": b}, **fixed | keys
    )


@pytest.mark.parametrize("recipe", ["words", "lines"])
def test_a_seed_gives_the_known_samples(patterned, recipe):
    inputs = patterned(recipe)

    def samples(rank, workers, start):
        loader = batches.load(inputs.job, inputs.index, rank, workers, start, processes=0)
        named = (" ".join(ids) for _, ids in islice(loader, 3))
        return [ids.replace("train:", "a").replace("b:", "b").replace(".png", "") for ids in named]

    assert samples(0, 1, 0) == FIRST_BATCHES[recipe]
    assert samples(1, 2, 17) == RESUMED_BATCHES[recipe]


@pytest.mark.parametrize("recipe", ["words", "lines"])
def test_seeded_weights_give_the_known_losses_and_gradient(patterned, recipe):
    """Dropout and augmentation are off, because their results may depend on the kind of CPU."""
    dropouts = ("encoder.dropout", "decoder.dropout", "decoder.output_dropout")
    keys = {"train.augment": "none", "train.precision": "float32", "train.clip": 1e6}
    loop = new_loop(patterned(recipe, **keys, **{f"model.{key}": 0 for key in dropouts}))
    first, second = islice(loop.load_batches(), 2)
    assert loop.step(*first) == pytest.approx(FIRST_LOSSES[recipe], rel=1e-5)
    norm = get_total_norm(loop.training_step.gradients()).item()
    assert norm == pytest.approx(FIRST_GRADIENT_NORM[recipe], rel=2e-4)
    loop.progress.step += 1
    assert loop.step(*second)["loss"] == pytest.approx(SECOND_LOSS[recipe], rel=2e-5)
