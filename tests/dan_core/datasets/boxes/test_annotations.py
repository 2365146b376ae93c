"""What holds for every annotation tool's export."""

import json
import re
import shutil
from random import Random

import pytest
from PIL import Image

from dan_core.errors import UserError
from dan_core.images import shapes
from tests.support import exports
from tests.support.converting import convert, left_out, rows
from tests.support.exports import (
    BOX,
    BOXES,
    EXPORTS,
    TEXT,
    TEXTS,
    corners,
    dumps,
    export,
    shows,
    sized,
    word,
)
from tests.support.samples import labels, read_set, write


@pytest.mark.parametrize("tool", EXPORTS)
def test_each_export_gives_the_same_crops_as_a_file_a_folder_or_an_archive(tmp_path, tool):
    file = export(tmp_path / "set", *EXPORTS[tool])
    archive = shutil.make_archive(tmp_path / "set", "zip", tmp_path / "set")
    for path in (file, tmp_path / "set", archive):
        found, rejected = read_set(path)
        assert [row.text for row in found] == TEXTS and not rejected
        assert [row.box for row in found] == list(map(list, BOXES.values()))
        assert all(map(shows, found, TEXTS))
        assert found[0].id != found[1].id and found[0].group.endswith("images/s.png")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("tool", EXPORTS)
def test_exports_saved_on_windows(tmp_path, tool, encoding):
    name, text = EXPORTS[tool]
    export(tmp_path, name, re.sub("\r?\n", "\r\n", text + "\n").encode(encoding))
    assert labels(tmp_path) == TEXTS


@pytest.mark.parametrize("degrees", [25, 90, 180, 290])
@pytest.mark.parametrize("tool", ["label studio", "cvat", "coco", "icdar"])
def test_a_rotated_rectangle_is_cut_upright(tmp_path, tool, degrees):
    image = Image.new("L", (320, 320), 230)
    image.paste(word(TEXT), (80, 144))
    image = image.rotate(-degrees, Image.BICUBIC, fillcolor=230)
    box = (80, 144, 240, 176)
    points = shapes.rectangle(*sized(box), degrees)
    value = {"x": points[0][0] / 3.2, "y": points[0][1] / 3.2, "width": 50, "height": 10}
    result = exports.results(TEXT, value | {"rotation": degrees})
    attributes = {"text": TEXT, "rotation": degrees}
    name, text = {
        "label studio": ("a.json", dumps([exports.task({"result": result})])),
        "cvat": ("a.xml", exports.cvat(exports.cvat_box(TEXT, box, f'rotation="{degrees}"'))),
        "coco": ("a.json", exports.coco([{"bbox": sized(box), "attributes": attributes}])),
        "icdar": ("gt_s.txt", ",".join(str(round(n)) for p in points for n in p) + f",{TEXT}"),
    }[tool]
    square = re.sub(r'(height"?[=:] ?"?)160', r"\g<1>320", text)
    (row,), _ = read_set(export(tmp_path, name, square, image))
    assert shows(row, TEXT)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gt_s.txt", EXPORTS["icdar 2015"][1] + "1,1,9,1,9,9,1,9,###\n"),
        ("Label.txt", EXPORTS["paddle"][1].replace("[{", '[{"difficult": true}, {')),
        (
            "a.json",
            EXPORTS["textocr"][1].replace(
                '"0":', '"9": {"image_id": "k", "utf8_string": "."}, "0":'
            ),
        ),
        (
            "a.json",
            EXPORTS["coco-text"][1].replace(
                '"0":', '"9": {"image_id": "k", "legibility": "illegible"}, "0":'
            ),
        ),
    ],
    ids=["icdar", "paddle", "textocr", "coco-text"],
)
def test_illegible_boxes_are_counted_and_not_rejected(tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    manifest = convert(export(tmp_path / "set", name, text), roles=["train"])
    assert (manifest.left_out, manifest.rejected) == ({"marked illegible": 1}, [])
    assert [row["text"] for row in rows("train", "text")] == TEXTS


def test_a_class_is_never_taken_for_the_text(tmp_path):
    file = export(tmp_path, "a.json", exports.coco([{"bbox": sized(BOX)}]))
    with pytest.raises(
        UserError, match=r"a\.json: its boxes have no field.*--text-column.*category"
    ):
        labels(file)
    assert labels(file, text_column="category") == ["text"]
    car = {"bbox": [0, 0, 99, 99], "category_id": 2}
    write(file, exports.coco([car, {"bbox": sized(BOX), "text": TEXT}]))
    assert labels(file) == [TEXT] and left_out(file) == {"shape of a class with no text": 1}
    write(file, exports.labelme([{"label": "plate", "points": corners(BOX)}]))
    assert [item.reason for item in read_set(file)[1]] == ["empty label"]


ODD = [
    None,
    True,
    "",
    "x",
    "\0",
    "\ud800",
    -1,
    0,
    1e6,
    1e400,
    [],
    {},
    [[]],
    [{}],
    [[1, 2]],
    {"a": 1},
]


def altered(value, random):
    """One value somewhere inside is replaced or removed."""
    if not (value and isinstance(value, list | dict)) or random.random() < 0.12:
        return random.choice(ODD)
    value = value.copy()
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if random.random() < 0.12:
        del value[key]
    else:
        value[key] = altered(value[key], random)
    return value


def damaged(name, text, random):
    if name.endswith(".json") and random.random() < 0.8:
        return json.dumps(altered(json.loads(text), random)).encode()
    pieces = re.split(r"(\w+)", text)
    for _ in range(random.randint(1, 3)):
        junk = ["", "0", "-5", "nan", "1e9", "99999", "9" * 5000, '"', ",", "\n", "<", "[", "\0"]
        pieces[random.randrange(len(pieces))] = random.choice(junk)
    return "".join(pieces).encode()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("tool", EXPORTS)
def test_damaged_exports_give_samples_or_a_clear_error(tmp_path, tool):
    file, random = export(tmp_path, *EXPORTS[tool]), Random(tool)
    for _ in range(40):
        try:
            found, rejected = read_set(write(file, damaged(*EXPORTS[tool], random)))
        except UserError as error:
            assert file.name in str(error)
        else:
            assert found or rejected
