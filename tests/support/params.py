"""A recipe's params, with changes."""

from pipeline import recipes
from pipeline.params import schema
from pipeline.sweep import trials


def params(recipe="words", **changes):
    return schema.validate(trials.with_changes(recipes.load(recipe), changes), "params.yaml")
