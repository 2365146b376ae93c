import re

import pytest

from dan_core.errors import UserError
from tests.support.pages import PAGE
from tests.support.samples import images, labels, write


@pytest.mark.filterwarnings("ignore:.*no lines")
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("labels.csv", "image\na.png\n", "no label column"),
        ("labels.csv", "", "labels.csv is empty"),
        ("p.xml", re.sub("(?s)<TextLine.*</TextLine>", "", PAGE), "regions but no lines"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, name, text, cause):
    images(tmp_path, "a.png")
    for path in (write(tmp_path / name, text), tmp_path):
        with pytest.raises(UserError, match=cause):
            labels(path)
