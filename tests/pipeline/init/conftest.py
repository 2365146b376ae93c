from pathlib import Path

import pytest

from dan_core.datasets.options import ReadOptions
from pipeline.cli.commands import init as command
from pipeline.params import schema


@pytest.fixture
def init(in_tmp_path):
    """Runs `init` in this process, on one training set, and returns the workspace's params."""

    def run(folder, train, *, recipe=None, base=None, test=(), keys=()):
        command.run(
            Path(folder), recipe, [Path(train)], None, [*test], base, [*keys], ReadOptions()
        )
        return schema.load(Path(folder, "params.yaml"))

    return run
