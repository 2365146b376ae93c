import pytest

from tests.support.labelling import workspace, write_crops
from tests.support.reviewing import Served


@pytest.fixture
def served(in_tmp_path):
    """`crop_N.png` shows 1000 + N."""
    write_crops("unlabelled", [str(1000 + number) for number in range(40)])
    workspace()
    return Served()
