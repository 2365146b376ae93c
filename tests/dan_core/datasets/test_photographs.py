import numpy as np
import pytest

from dan_core import UserError
from dan_core.datasets import photographs
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.rejections import Rejection
from dan_core.images import decoding
from tests.support import exports
from tests.support.samples import encoded, images, write


def read(path, *fields):
    """Each photograph's labels, and the rejections."""
    with photographs.open_labelled([path], ReadOptions(), fields) as dataset:
        found = list(dataset.samples())
    rejected = [item for item in found if isinstance(item, Rejection)]
    return {s.id: photographs.decode(s.text) for s in found if s not in rejected}, rejected


def texts(path, *fields):
    found, _ = read(path, *fields)
    return {id_: [[x.text for x in labels[n]] for n in fields] for id_, labels in found.items()}


@pytest.fixture
def table(tmp_path):
    images(tmp_path, "a.png", "b.png", "c.png")
    return lambda content: write(tmp_path / "answers.csv", content)


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_field_has_one_answer_or_several_or_none(table, separator):
    rows = "\ufeffImage,Plate,Total\r\na.png,0042,7.50\r\nb.png,X1,\r\nc.png,, \r\nb.png,Y2,\r\n"
    assert texts(table(rows.replace(",", separator)), "plate", "total") == {
        "a.png": [["0042"], ["7.50"]],
        "b.png": [["X1", "Y2"], []],
        "c.png": [[], []],
    }


def test_a_bad_answer_never_teaches_that_there_is_none(table):
    found, (rejected,) = read(table("image,text\na.png,OK\nb.png,A\x1bB\nb.png,C\n"), "text")
    assert list(found) == ["a.png"] and rejected.line == 3


def test_an_unknown_field_is_refused_with_those_that_exist(table):
    with pytest.raises(UserError, match=r"no column or class 'plat'.*plate, total"):
        read(table("image,plate,total\na.png,X1,7.50\n"), "plat")


@pytest.mark.parametrize("tool", exports.EXPORTS)
def test_every_tools_boxes_give_answers_with_their_places(tmp_path, tool):
    exports.export(tmp_path, *exports.EXPORTS[tool])
    found, rejected = read(tmp_path, "text")
    (labels,) = found.values()
    assert not rejected and [label.text for label in labels["text"]] == exports.TEXTS
    for label, box in zip(labels["text"], exports.BOXES.values(), strict=True):
        assert np.allclose([*np.min(label.polygon, 0), *np.max(label.polygon, 0)], box, atol=1)


PAIRS = list(zip(("sign", "price"), exports.BOXES.items(), strict=True))
_RESULTS = [exports.results(t, exports.percent(b, labels=[kind])) for kind, (t, b) in PAIRS]
CLASSED = {
    "boxes.csv": exports.table(
        ["file", "xmin", "ymin", "xmax", "ymax", "class", "text"],
        *(["s.png", *box, kind, text] for kind, (text, box) in PAIRS),
    ),
    "annotations.xml": exports.cvat(
        *(exports.cvat_box(*pair).replace("sign", kind) for kind, pair in PAIRS)
    ),
    "s.json": exports.labelme(
        [{"label": kind, "description": t, "points": exports.corners(b)} for kind, (t, b) in PAIRS]
    ),
    "project.json": exports.dumps([exports.task({"result": _RESULTS[0] + _RESULTS[1]})]),
}


@pytest.mark.parametrize("name", CLASSED)
def test_classes_of_boxes_are_fields(tmp_path, name):
    exports.export(tmp_path, name, CLASSED[name])
    sign, price = exports.TEXTS
    assert list(texts(tmp_path, "price", "sign").values()) == [[[price], [sign]]]
    assert list(texts(tmp_path, "sign").values()) == [[[sign]]]
    with pytest.raises(UserError, match="sign, price"):
        read(tmp_path, "sing")


def test_boxes_without_classes_cannot_be_two_fields(tmp_path):
    exports.export(tmp_path, *exports.EXPORTS["icdar 2015"])
    with pytest.raises(UserError, match="do not tell the fields apart"):
        read(tmp_path, "sign", "price")


def test_a_labelled_pdf_must_have_one_page(tmp_path, table):
    scene = exports.scene()
    write(tmp_path / "one.pdf", encoded(scene, "PDF", resolution=200))
    write(tmp_path / "two.pdf", encoded(scene, "PDF", save_all=True, append_images=[scene]))
    path = table("image,text\none.pdf,A\ntwo.pdf,B\n")
    with photographs.open_labelled([path], ReadOptions(), ["text"]) as dataset:
        one, two = dataset.samples()
    assert np.allclose(decoding.load(one.image).shape[1::-1], scene.size, atol=1)
    assert (two.reason, two.line) == ("image has several pages", 3)
