import pytest

from dan_core.errors import UserError
from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.sweep import space, studies, trials


@pytest.mark.parametrize("recipe", recipes.names())
def test_every_study_is_valid_on_every_recipe(recipe):
    base = yamlfile.plain(recipes.load(recipe))
    for name in studies.STUDIES:
        variants = studies.variants(name, schema.validate(base, recipe).model)
        found = {
            schema.validate(trials.with_changes(base, v), name).model_dump_json() for v in variants
        }
        assert len(found) == len(variants) >= (2 if name in ("forms", "gate-robustness") else 3)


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
