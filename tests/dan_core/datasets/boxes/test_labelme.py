import base64

from tests.support import exports
from tests.support.exports import (
    BOX,
    TEXT,
    TEXTS,
    corners,
    shows,
)
from tests.support.samples import encoded, read_set, write


def test_labelme_with_its_image_inside(tmp_path):
    data = base64.b64encode(encoded(exports.scene())).decode()
    text = exports.labelme([{"label": TEXT, "points": corners(BOX)[::-1]}], imageData=data)
    (row,), _ = read_set(write(tmp_path / "a.json", text))
    assert shows(row, TEXT)


def test_a_labelme_class_is_no_text_where_its_description_is_missing(tmp_path):
    for number, text in enumerate(["", *TEXTS]):
        shape = {"label": "sign", "description": text, "points": exports.corners(BOX)}
        write(tmp_path / f"{number}.png", encoded(exports.scene()))
        write(tmp_path / f"{number}.json", exports.labelme([shape], imagePath=f"{number}.png"))
    found, (rejected,) = read_set(tmp_path)
    assert [row.text for row in found] == TEXTS and rejected.reason == "empty label"
