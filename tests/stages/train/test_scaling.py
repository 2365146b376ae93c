import pytest

from stages.train import scaling
from tests.support.training import prepared, train


@pytest.mark.parametrize(("optimizer", "faster"), [("muon", 2), ("sgd", 4), ("adadelta", 1)])
def test_a_scale_trains_on_the_same_samples_in_fewer_steps(codes, optimizer, faster):
    keys = {"train.optimizer": optimizer, "train.lr": 0.01, "train.weight_decay": 0.1}
    inputs = prepared(codes / "val", train__scale=4, **keys)
    found = inputs.job.train
    assert (found.steps, found.batch_size, found.warmup, found.lr) == (3, 64, 5, 0.01 * faster)
    assert found.lr * found.weight_decay * found.steps == pytest.approx(0.01 * 0.1 * 12)
    assert scaling.resolve(inputs.job) == inputs.job
    assert train(inputs).progress.step == 3
