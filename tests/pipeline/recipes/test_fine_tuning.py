from pathlib import Path

import pytest

from pipeline import recipes
from tests.support.params import params

NAMES = sorted(path.stem for path in Path(recipes.__file__).parent.glob("fine_tuning/*.yaml"))


@pytest.mark.parametrize("name", NAMES)
def test_each_file_holds_valid_keys_and_is_not_offered_as_a_recipe(name):
    assert params(**recipes.fine_tuning(name)) != params()
    assert name not in recipes.names()
