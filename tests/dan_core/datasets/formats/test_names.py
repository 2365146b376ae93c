import re
import shlex

import pytest

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from pipeline.params import schema
from tests.support.samples import images, labels, read_set


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (["4FG.png", "K9.7.JPG"], ["4FG", "K9.7"]),
        (["no way_0.jpg", "up_1.jpg"], ["no way", "up"]),
        (["0_left.png", "1_a_b.png"], ["left", "a_b"]),
        (["0_512.png", "1_77.png", "2_9.png"], ["512", "77", "9"]),
    ],
)
def test_the_refusal_suggests_a_pattern_that_reads_the_names(tmp_path, names, texts):
    images(tmp_path, *names)
    with pytest.raises(UserError) as refusal:
        labels(tmp_path)
    (pattern,) = shlex.split(re.search(r"--name-pattern (\S+)", str(refusal.value))[1])
    assert labels(tmp_path, name_pattern=pattern) == texts


def test_a_name_that_does_not_fit_is_listed(tmp_path):
    images(tmp_path, "car-AB1.png", "logo.png")
    (row,), (rejected,) = read_set(tmp_path, name_pattern="-(.+)")
    assert (row.text, rejected.file) == ("AB1", "logo.png")
    for pattern, cause in (("(", "not a regular expression"), (".+", "in brackets")):
        with pytest.raises(UserError, match=f"--name-pattern: .*{cause}"):
            schema.from_options(ReadOptions, {"name_pattern": pattern})
