import pytest

from tests.support import exports
from tests.support.converting import left_out
from tests.support.exports import BOX, BOXES, TEXT, TEXTS, corners, dumps, export, percent, shows
from tests.support.samples import labels, png, read_set, write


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


def test_label_studio_boxes_need_no_stated_size(tmp_path):
    task = {"ocr": "s.png", "id": 1, "bbox": [percent(BOX)], "transcription": TEXT}
    (row,), _ = read_set(export(tmp_path, "export.json", dumps([task])))
    assert shows(row, TEXT)


def test_a_label_studio_brush_is_not_taken_for_the_whole_image(tmp_path):
    task = exports.task({"result": exports.results(TEXT, {"format": "rle", "rle": [0, 1]})})
    found, (rejected,) = read_set(export(tmp_path, "export.json", dumps([task])))
    assert not found and rejected.reason == "malformed box"
