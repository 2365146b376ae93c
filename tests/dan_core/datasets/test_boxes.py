"""Boxes on whole images, as annotation tools export them."""

import base64
import json
import re
import shutil
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from dan_core.errors import UserError
from dan_core.images import decoding, shapes
from stages.convert import stage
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
    flat,
    shows,
    sized,
    word,
)
from tests.support.samples import encoded, labels, png, read_set, write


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
def test_a_turned_rectangle_is_cut_upright(tmp_path, tool, degrees):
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
def test_illegible_boxes_are_counted_and_are_no_fault(tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    manifest = convert(export(tmp_path / "set", name, text), roles=["train"])
    assert (manifest.left_out, manifest.rejected) == ({"marked illegible": 1}, [])
    assert [row["text"] for row in rows("train", "text")] == TEXTS


def test_the_whole_folder_of_ppocrlabel(tmp_path):
    export(tmp_path, *EXPORTS["paddle"])
    write(tmp_path / "Cache.cach", EXPORTS["paddle"][1].replace("OPEN", "0PEN"))
    write(tmp_path / "fileState.txt", "C:\\set\\images\\s.png\t1\n")
    listed = ""
    for number, text in enumerate(TEXTS):
        write(tmp_path / f"crop_img/1_crop_{number}.jpg", png())
        listed += f"crop_img/1_crop_{number}.jpg\t{text}\n"
    write(tmp_path / "rec_gt.txt", listed)
    for name in (".", "Label.txt", "rec_gt.txt", "crop_img"):
        assert labels(tmp_path / name) == TEXTS
    shutil.rmtree(tmp_path / "images")
    assert labels(tmp_path) == TEXTS
    (tmp_path / "rec_gt.txt").unlink()
    with pytest.raises(UserError, match="found no labels"):
        labels(tmp_path / "crop_img")


def test_label_studio_takes_the_last_annotation_that_was_not_cancelled(tmp_path):
    def made(text, **more):
        return {"result": exports.results(text, exports.percent(BOX))} | more

    cancelled = made("skipped", was_cancelled=True, updated_at="3")
    tasks = [
        exports.task(made(TEXT, updated_at="2"), made("first try", updated_at="1"), cancelled),
        exports.task(cancelled),
        exports.task() | {"predictions": [made("guess")]},
    ]
    file = export(tmp_path, "a.json", dumps(tasks))
    assert labels(file) == [TEXT]
    assert left_out(file) == {"task was cancelled": 1, "task has no annotation": 1}


@pytest.mark.parametrize(
    "address",
    [
        "/data/upload/1/0a1b2c3d-my_sign_1.png",
        "/data/local-files/?d=signs/my%20sign%20(1).png",
        "https://bucket.example/signs/my%20sign%20(1).png?signature=1",
    ],
)
def test_label_studio_addresses_and_whole_image_labels(tmp_path, address):
    write(tmp_path / "my sign (1).png", png())
    result = {"from_name": "answer", "type": "textarea", "value": {"text": ["007"]}}
    full = [exports.task({"result": [result]}, image=address)]
    least = {"ocr": address, "id": 5, "answer": "007", "annotation_id": 9, "created_at": "2024"}
    for name, text in {
        "a.json": dumps(full),
        "b.json": dumps([least]),
        "c.csv": exports.table(least, least.values()),
    }.items():
        assert labels(write(tmp_path / name, text)) == ["007"]


def test_flat_label_studio_texts_are_never_paired_by_guess(tmp_path):
    file = export(tmp_path, "a.json", dumps([exports.FLAT | {"transcription": "which box?"}]))
    found, (rejected,) = read_set(file)
    assert not found and "2 boxes and 1 texts" in rejected.detail


def test_flat_label_studio_with_two_annotators_and_both_kinds_of_shape(tmp_path):
    second = [[x / 3.2, y / 1.6] for x, y in corners(BOXES[TEXTS[1]])]
    polygon, rectangle = {"points": second} | exports.SIZE, exports.FLAT["bbox"][0]
    mixed = exports.FLAT | {"bbox": [rectangle], "poly": [polygon], "transcription": TEXTS[::-1]}
    later = mixed | {"label": [polygon, rectangle], "updated_at": "2"}
    file = export(tmp_path, "a.json", dumps([later, exports.FLAT | {"updated_at": "1"}]))
    found, _ = read_set(file)
    assert len(found) == 2 and all(map(shows, found, TEXTS[::-1]))
    assert "order" in read_set(write(file, dumps([mixed])))[1][0].detail


def test_label_studio_with_the_image_turned_to_be_read(tmp_path):
    value = {"x": 5, "y": 45, "width": 20, "height": 50}
    size = {"original_width": 160, "original_height": 320, "image_rotation": 90}
    results = [result | size for result in exports.results(TEXT, value)]
    text = dumps([exports.task({"result": results})])
    (row,), _ = read_set(export(tmp_path, "a.json", text, exports.scene().rotate(90, expand=True)))
    assert shows(row, TEXT)


@pytest.mark.parametrize(
    "line",
    [
        "16,8,96,8,176,8,176,40,96,40,16,40,####{}",
        "16,8,176,8,176,24,176,40,96,40,16,40,{}",
        '16,8,176,8,176,40,16,40,0,"{}"',
    ],
)
def test_box_files_with_more_than_four_corners_and_a_text(tmp_path, line):
    (row,), _ = read_set(export(tmp_path, "s.txt", line.format(TEXT)))
    assert shows(row, TEXT)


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


def test_labelme_with_its_image_inside(tmp_path):
    data = base64.b64encode(encoded(exports.scene())).decode()
    text = exports.labelme([{"label": TEXT, "points": corners(BOX)[::-1]}], imageData=data)
    (row,), _ = read_set(write(tmp_path / "a.json", text))
    assert shows(row, TEXT)


def test_a_cvat_project_keeps_its_subsets_and_a_video_its_frames(tmp_path):
    images = ""
    for subset, text in zip(("Train", "Test"), TEXTS, strict=True):
        blank = Image.new("L", (320, 160))
        blank.paste(word(text), BOX[:2])
        write(tmp_path / f"p/images/{subset}/1.png", encoded(blank))
        images += f'<image name="1.png" subset="{subset}">{exports.cvat_box(text, BOX)}</image>'
    found, _ = read_set(
        write(tmp_path / "p/annotations.xml", f"<annotations>{images}</annotations>")
    )
    assert len(found) == 2 and all(map(shows, found, TEXTS))
    write(tmp_path / "v/images/frame_000003.PNG", encoded(exports.scene()))
    boxes = [exports.cvat_box(TEXT, BOX, f'frame="{3 + n}" outside="{n}"') for n in (0, 1)]
    video = f"<annotations><track>{''.join(boxes)}</track></annotations>"
    assert labels(write(tmp_path / "v/annotations.xml", video)) == [TEXT]
    tag = exports.cvat('<tag label="crop"><attribute name="Reading">all</attribute></tag>')
    (row,), _ = read_set(export(tmp_path / "t", "annotations.xml", tag))
    assert (row.text, row.width) == ("all", exports.WIDTH)


def test_hocr_of_a_tiff_with_two_pages(tmp_path):
    pages = [Image.new("L", (320, 160)) for _ in TEXTS]
    for page, text in zip(pages, TEXTS, strict=True):
        page.paste(word(text), BOX[:2])
    pages[0].save(tmp_path / "s.tif", save_all=True, append_images=pages[1:])
    html = "".join(exports.hocr_page([exports.hocr_line(text, BOX)]) for text in TEXTS)
    found, _ = read_set(write(tmp_path / "s.hocr", html))
    assert len(found) == 2 and all(map(shows, found, TEXTS))


def test_boxes_follow_a_resized_image_but_not_a_cropped_one(tmp_path):
    export(tmp_path, *EXPORTS["cvat"], exports.scene().resize((640, 320)))
    assert read_set(tmp_path)[0][0].box == [2 * n for n in BOX]
    export(tmp_path, *EXPORTS["cvat"], exports.scene().crop((0, 0, 200, 160)))
    assert [item.reason for item in read_set(tmp_path)[1]] == ["image has another shape"] * 2


@pytest.mark.parametrize("box", ["0,0,160,32", "500,300,660,332"])
def test_box_columns_beside_crops_cut_nothing(tmp_path, box):
    crop = write(tmp_path / "a.png", encoded(word(TEXT)))
    file = write(tmp_path / "a.csv", f"image,x1,y1,x2,y2,text\na.png,{box},{TEXT}")
    with pytest.warns(UserWarning, match="cut already"):
        (row,), _ = read_set(file)
    assert (row.id, row.image, row.group) == ("a.png", crop.read_bytes(), None)


def test_four_numbers_in_one_column(tmp_path):
    listed = exports.each(lambda text, box: {"image": "s.png", "bbox": sized(box), "text": text})
    pq.write_table(pa.Table.from_pylist(listed), export(tmp_path, "a.parquet", ""))
    assert [row.box for row in read_set(tmp_path)[0]] == list(map(list, BOXES.values()))
    with pytest.warns(UserWarning, match="read as left, top, right and bottom"):
        (row,), _ = read_set(write(tmp_path / "a.json", dumps([listed[0] | {"bbox": BOX}])))
    assert row.box == list(BOX)


def test_an_image_is_decoded_once_and_stays_on_one_side(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stage, "CHUNK_ROWS", 3)
    decoded, decode = [], decoding.decode
    monkeypatch.setattr(decoding, "decode", lambda *given: decoded.append(1) or decode(*given))
    for number in range(5):
        scene = exports.scene().point(lambda value, shift=number: value - 10 * shift)
        write(tmp_path / f"set/{number}.png", encoded(scene))
    mixed = [[f"{n}.png", *flat(box), text] for text, box in BOXES.items() for n in range(5)]
    manifest = convert(write(tmp_path / "set/boxes.csv", exports.table(*mixed)))
    train, val = ({row["group"] for row in rows(split, "group")} for split in ("train", "val"))
    assert manifest.counts == {"train": 8, "val": 2, "test": 0} and not train & val
    assert len(decoded) == 5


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
