"""Pascal VOC, the web LabelMe, VIA and Textract."""

import csv
import json

import pytest

from dan_core.errors import UserError
from tests.support.samples import SCENE, labels, read_set, write

BOX = "<bndbox><xmin>10</xmin><ymin>20</ymin><xmax>110</xmax><ymax>50</ymax></bndbox>"
POLYGON = "<polygon>{}</polygon>".format(
    "".join(f"<pt><x>{x}</x><y>{y}</y></pt>" for x, y in ((10, 20), (110, 20), (110, 50), (10, 50)))
)
TYPED = "<attributes><attribute><name>text</name><value>{}</value></attribute></attributes>"
RECT = {"name": "rect", "x": 10, "y": 20, "width": 100, "height": 30}
OUTLINE = {
    "name": "polygon",
    "all_points_x": [10, 110, 110, 10],
    "all_points_y": [80, 80, 110, 110],
}


def cut(folder, **options):
    rows, rejected = read_set(folder, **options)
    assert not rejected and {(row.width, row.height) for row in rows} == {(100, 30)}
    return [row.text for row in rows]


def voc(folder, *files, shape=BOX):
    for number, objects in enumerate(files):
        write(folder / f"JPEGImages/{number}.png", SCENE)
        inside = "".join(f"<object>{own}{shape}</object>" for own in objects)
        text = f"<annotation><filename>{number}.png</filename>{inside}</annotation>"
        write(folder / f"Annotations/{number}.xml", text)
    return folder


@pytest.mark.parametrize("shape", [BOX, POLYGON])
def test_voc_and_labelme_names_are_text_unless_they_are_classes(tmp_path, shape):
    gone = "<name>old</name><deleted>1</deleted>"
    files = ["<name>007</name>", "<name>car</name>", gone], ["<name>A &amp; B</name>"]
    assert cut(voc(tmp_path, *files, shape=shape)) == ["007", "A & B"]


def test_an_attribute_holds_the_text_of_a_class(tmp_path):
    files = [f"<name>sign</name>{TYPED.format('OPEN')}"], ["<name>lamp</name>"]
    assert cut(voc(tmp_path, *files)) == ["OPEN"]


def test_classes_alone_are_refused_unless_they_are_named(tmp_path):
    voc(tmp_path, *[["<name>STOP</name>"]] * 4)
    with pytest.raises(UserError, match=r"a class and no text.*--text-column name"):
        labels(tmp_path)
    assert cut(tmp_path, text_column="name", trust_labels=True) == ["STOP"] * 4


@pytest.mark.parametrize("kind", ["export", "project", "version 1", "csv"])
def test_via(tmp_path, kind):
    write(tmp_path / "a.png", SCENE)
    pairs = (RECT, {"reads": "007"}), (OUTLINE, {"reads": 'a, "b"'})
    regions = [{"shape_attributes": shape, "region_attributes": own} for shape, own in pairs]
    listed = dict(enumerate(regions)) if kind == "version 1" else regions
    images = {"a.png1": {"filename": "a.png", "regions": listed, "file_attributes": {}}}
    if kind == "csv":
        with (tmp_path / "via.csv").open("w", newline="") as file:
            header = "filename", "region_id", "region_shape_attributes", "region_attributes"
            rows = (("a.png", n, *map(json.dumps, pair)) for n, pair in enumerate(pairs))
            csv.writer(file).writerows([header, *rows, ("empty.png", 0, "{}", "{}")])
    else:
        write(
            tmp_path / "via.json",
            json.dumps({"_via_img_metadata": images} if kind == "project" else images),
        )
    assert cut(tmp_path) == ["007", 'a, "b"']


def test_textracts_lines_are_flagged_as_ocr_output(tmp_path):
    write(tmp_path / "a.png", SCENE)
    geometry = {"BoundingBox": {"Left": 0.1, "Top": 0.1, "Width": 0.25, "Height": 0.1}}
    blocks = [{"BlockType": kind, "Text": kind, "Geometry": geometry} for kind in ("LINE", "WORD")]
    write(tmp_path / "a.json", json.dumps({"Blocks": blocks}))
    with pytest.warns(UserWarning, match="OCR output"):
        assert cut(tmp_path) == ["LINE"]


def test_roboflows_answer_is_the_label_if_its_question_never_varies(tmp_path):
    def export(*questions):
        rows = [
            {"image": f"{n}.png", "prefix": own, "suffix": f"0{n}"}
            for n, own in enumerate(questions)
        ]
        for row in rows:
            write(tmp_path / row["image"], SCENE)
        return write(tmp_path / "annotations.jsonl", "\n".join(map(json.dumps, rows)))

    assert labels(export("Read it", "Read it")) == ["00", "01"]
    with pytest.raises(UserError, match="ambiguous"):
        labels(export("Read it", "Which colour?"))


def test_a_merged_paddle_list_finds_an_image_beside_it_but_never_anothers(tmp_path):
    box = json.dumps([{"transcription": "x", "points": [[10, 20], [110, 20], [110, 50], [10, 50]]}])
    for name in "abc":
        write(tmp_path / f"shops/{name}.png", SCENE)
    names = "shops/a.png", "shops/b.png", "shops/a.png", "more/c.png", "more/b.png"
    write(tmp_path / "shops/Label.txt", "".join(f"{n}\t{box}\n" for n in dict.fromkeys(names)))
    rows, [rejected] = read_set(tmp_path / "shops", trust_labels=True)
    assert [row.id for row in rows] == ["a.png#1", "b.png#1", "c.png#1"] and rejected.line == 4
