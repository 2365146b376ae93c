from dataclasses import replace

import pytest

from stages.train.distributed.checkup import with_train_settings
from tests.support.training import prepared


@pytest.fixture(autouse=True)
def _in_tmp_path(in_tmp_path):
    pass


@pytest.fixture(scope="session")
def _tiny_inputs(codes, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("tiny"))
        return prepared(codes / "val")


@pytest.fixture
def tiny(_tiny_inputs, tmp_path):
    """Gives a tiny model's training inputs, with any `train` settings and no checkpoint yet."""
    fresh = replace(_tiny_inputs, checkpoints=str(tmp_path / "checkpoints"))
    return lambda **keys: with_train_settings(fresh, **keys)
