import pytest

from dan_core.errors import UserError
from dan_core.settings import Settings
from pipeline import recipes
from pipeline.params import schema, yamlfile
from stages.common.compute import tracking
from tests.support.params import params


def keys_of(settings, prefix=""):
    """Not from a dump, which leaves out later keys."""
    for name, field in type(settings).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(settings, name)
        if isinstance(value, Settings):
            yield from keys_of(value, f"{key}.")
        elif not isinstance(value, dict):
            yield key


@pytest.mark.parametrize("recipe", recipes.names())
def test_a_recipe_shows_every_key_with_its_comments(recipe):
    text = yamlfile.dumps(recipes.load(recipe))
    shown = tracking.flatten(yamlfile.plain(yamlfile.loads(text)))
    every = keys_of(schema.validate(yamlfile.loads(text), recipe))
    assert set(every) <= shown.keys()
    assert text.count("#") == (recipes.TEMPLATES / "params.yaml.template").read_text().count("#")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"train.stpes": 5}, r"train\.stpes: no such key\. Did you mean `steps`"),
        ({"train.lr": -1}, r"params\.yaml, line \d+: train\.lr: should be greater than 0"),
        ({"train.steps": "many"}, r"train\.steps: should be a valid integer"),
        ({"train.workers": 0}, r"train\.workers: should be greater than 0"),
        ({"model.gate": "plus"}, r"model\.gate: should be 'add'"),
        ({"data.sets.svt.pth": "x"}, "Did you mean `path`"),
        ({"data.test": ["svt", "nope"]}, r"`nope` is not in data\.sets"),
        ({"data.train.svt": 1}, "svt is a test set"),
        ({"data.val": ["cute80"]}, "cute80 is a test set"),
        ({"data.sets.a;rm": {}}, "not a usable name"),
        ({"ray.address": "auto"}, "set storage"),
    ],
)
def test_bad_params_are_refused_by_name(changes, message):
    with pytest.raises(UserError, match=message):
        params(**changes)


def test_protocols_can_be_named_by_size():
    assert params(**{"evaluate.protocol": 62}).evaluate.protocol == "cased"
