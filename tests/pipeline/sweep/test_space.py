import pytest

from dan_core.errors import UserError
from pipeline.sweep import space


def test_grids_ranges_and_budgets():
    grid = space.expand(
        ["train.lr=1e-3,3e-3", "model.encoder.blocks=[0,0,1,0],[1,1,1,1]", "seed=1,2"], [], None, 0
    )
    assert len(grid) == 8 and grid[0] == {
        "train.lr": 0.001,
        "model.encoder.blocks": [0, 0, 1, 0],
        "seed": 1,
    }
    drawn = space.expand(["train.lr=loguniform(1e-4,1e-2)", "model.gate=add,dot"], [], 5, 0)
    assert len(drawn) == 5 and all(1e-4 <= trial["train.lr"] <= 1e-2 for trial in drawn)
    assert (
        space.expand(["train.lr=loguniform(1e-4,1e-2)", "model.gate=add,dot"], [], 7, 0)[:5]
        == drawn
    )
    with pytest.raises(UserError, match=r"dvc exp run -S synth\.train=10"):
        space.expand(["synth.train=10,20"], [], None, 0)
    with pytest.raises(UserError, match="Did you mean `lr`"):
        space.expand(["train.lrr=1,2"], [], None, 0)
