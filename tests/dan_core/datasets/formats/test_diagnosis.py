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


def test_images_with_no_labels_are_sent_to_review_and_a_counter_is_no_label(tmp_path):
    images(tmp_path, "s0.png", "s1.png", "s2.png")
    with pytest.raises(UserError, match=r"--unlabelled.*dan-pipeline review`\.$"):
        labels(tmp_path)
