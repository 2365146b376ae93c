"""Sets that have a label file for each image, and tables whose boxes might be missed."""

import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dan_core.datasets import source
from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from tests.support import exports
from tests.support.exports import (
    BOX,
    BOXES,
    EXPORTS,
    TEXT,
    TEXTS,
    dumps,
    export,
    flat,
    percent,
    shows,
    sized,
    table,
)
from tests.support.samples import encoded, labels, png, read_set, write

OF_CROPS = {
    "pairs": ("s.txt", "OPEN"),
    "list": ("s.txt", "s.png\tOPEN\n"),
    "icdar words": ("s.txt", 's.png, "OPEN"\n'),
    "paddle list": ("s.txt", '["s.png"]\tOPEN\n'),
    "pylaia": ("s.txt", "s.png N o <space> 5\n"),
    "json": ("s.json", '{"image": "s.png", "text": "OPEN"}'),
}


def splits(path):
    with open_dataset([path], ReadOptions()) as dataset:
        return {(sample.image.rpartition("/")[2], sample.split) for sample in dataset.samples()}


@pytest.mark.parametrize("tool", EXPORTS | OF_CROPS)
def test_a_file_that_is_named_after_its_image_makes_no_split(tmp_path, tool):
    name, text = (EXPORTS | OF_CROPS)[tool]
    for folder, stem in ((".", "car"), (".", "test_001"), ("val", "test_002")):
        write(tmp_path / folder / f"{stem}.png", encoded(exports.scene()))
        own = re.sub(r"\bs\.png", f"{stem}.png", text)
        write(tmp_path / folder / f"{stem}.{name.rpartition('.')[2]}", own)
    assert splits(tmp_path) == {("car.png", None), ("test_001.png", None), ("test_002.png", "val")}


def test_a_row_that_names_no_image_does_not_make_a_list_of_such_a_file(tmp_path):
    write(tmp_path / "test_001.png", png())
    write(tmp_path / "test_001.txt", "test_001.png\tOPEN\nTotal\t1\n")
    assert dict(splits(tmp_path))["test_001.png"] is None


def test_a_list_that_is_named_after_a_part_makes_one_however_short(tmp_path):
    lists = {"train.txt": ["train.png", "a.png"], "val.txt": ["val_1.png"], "test_1.txt": ["1.png"]}
    for name, images in lists.items():
        write(tmp_path / name, "".join(f"{image}\tOPEN\n" for image in images))
        for image in images:
            write(tmp_path / image, png())
    assert dict(splits(tmp_path)) == {
        "train.png": "train",
        "a.png": "train",
        "val_1.png": "val",
        "1.png": "test",
    }


def test_every_file_is_read_however_many_there_are(tmp_path):
    texts = [f"A{number}" for number in range(source.MAX_PROBED + 20)]
    for text in texts:
        write(tmp_path / f"{text}.png", png())
        write(tmp_path / f"{text}.txt", f"{text}.png\t{text}\n")
    assert labels(tmp_path) == texts


def one_file_each(folder, boxes, suffix="txt"):
    for number, box in enumerate(boxes):
        write(folder / f"{number}.png", encoded(exports.scene()))
        row = table([f"{number}.png", *box, "OPEN"], delimiter="\t")
        record = dumps({"image": f"{number}.png", "bbox": box, "text": "OPEN"})
        write(folder / f"{number}.{suffix}", row if suffix == "txt" else record)
    return folder


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["txt", "json"])
def test_a_box_that_could_be_corners_follows_the_sizes_of_its_set(tmp_path, suffix):
    boxes = [BOX, *[BOXES[TEXTS[1]]] * 2, BOX]
    found, _ = read_set(one_file_each(tmp_path, list(map(sized, boxes)), suffix))
    assert [row.box for row in found] == list(map(list, boxes))


def test_a_box_that_was_dragged_backwards_leaves_a_set_its_corners(tmp_path):
    box = [200, 100, 300, 140]
    with pytest.warns(UserWarning, match="read as left, top, right and bottom"):
        found, _ = read_set(one_file_each(tmp_path, [box[2:] + box[:2], box, box, box]))
    assert [row.box for row in found] == [box] * 4


def test_long_files_that_disagree_on_the_convention_are_refused(tmp_path):
    one_file_each(tmp_path, [sized(BOXES[TEXTS[1]])] * 3)
    export(tmp_path, "more.txt", table(*(["s.png", n, 8, 176, 40, "A"] for n in range(20))))
    with pytest.raises(UserError, match=r"more\.txt: it is ambiguous.*xmin"):
        read_set(tmp_path)


def test_one_box_outside_its_scene_does_not_make_that_a_crop(tmp_path):
    boxes = [*[sized(BOXES[TEXTS[1]])] * 2, [900, 900, 80, 40]]
    found, (rejected,) = read_set(one_file_each(tmp_path, boxes))
    assert [row.width for row in found] == [160, 160] and rejected.file == "2.txt"


def test_a_short_file_of_corners_follows_the_layout_of_its_set(tmp_path):
    texts = ['"Quoted"', "Latin,Greek", "OPEN", "1,000,000,000,000 won"]
    for number, text in enumerate(texts):
        write(tmp_path / f"{number}.png", encoded(exports.scene()))
        write(tmp_path / f"gt_{number}.txt", ",".join(map(str, [*flat(BOX), text])))
    assert labels(tmp_path) == texts


def test_a_labelme_class_is_no_text_where_its_description_is_missing(tmp_path):
    for number, text in enumerate(["", *TEXTS]):
        shape = {"label": "sign", "description": text, "points": exports.corners(BOX)}
        write(tmp_path / f"{number}.png", encoded(exports.scene()))
        write(tmp_path / f"{number}.json", exports.labelme([shape], imagePath=f"{number}.png"))
    found, (rejected,) = read_set(tmp_path)
    assert [row.text for row in found] == TEXTS and rejected.reason == "empty label"


def test_label_studio_boxes_need_no_stated_size(tmp_path):
    task = {"ocr": "s.png", "id": 1, "bbox": [percent(BOX)], "transcription": TEXT}
    (row,), _ = read_set(export(tmp_path, "export.json", dumps([task])))
    assert shows(row, TEXT)


def test_a_label_studio_brush_is_not_taken_for_the_whole_image(tmp_path):
    task = exports.task({"result": exports.results(TEXT, {"format": "rle", "rle": [0, 1]})})
    found, (rejected,) = read_set(export(tmp_path, "export.json", dumps([task])))
    assert not found and rejected.reason == "malformed box"


def test_scenes_inside_parquet_are_cut(tmp_path):
    image = {"bytes": encoded(exports.scene())}
    listed = exports.each(lambda text, box: {"image": image, "bbox": sized(box), "text": text})
    pq.write_table(pa.Table.from_pylist(listed), tmp_path / "a.parquet")
    found, _ = read_set(tmp_path)
    assert len({row.id for row in found}) == 2 and all(map(shows, found, TEXTS))


def test_a_scene_that_was_shrunk_is_not_taken_for_a_crop(tmp_path):
    text = "image,xmin,ymin,xmax,ymax,text\ns.png,500,300,900,360,OPEN"
    found, rejected = read_set(export(tmp_path, "a.csv", text))
    assert not found and len(rejected) == 1


def written_with(folder, suffix, fields, image=None):
    record = {"image": "s.png", "text": "OPEN"} | fields
    cells = [dumps(v) if isinstance(v, list | dict) else v for v in record.values()]
    text = table(record, cells) if suffix == "csv" else dumps([record])
    file = export(folder, f"a.{suffix}", text, image)
    if suffix == "parquet":
        pq.write_table(pa.Table.from_pylist([record]), file)
    return file


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
@pytest.mark.parametrize(
    "fields",
    [
        {"bbox": {"x": 16, "y": 8, "w": 160, "h": 32}},
        {"regions": [{"shape": {"left": 0.05, "top": 0.05, "width": 0.5, "height": 0.2}}]},
        {"topLeftX": 16, "topLeftY": 8, "kind": "sign", "boxWidth": 160, "boxHeight": 32},
        {"links": 16, "oben": 8, "rechts": 176, "unten": 40},
        {"place": [16, 8, 176, 40]},
        {"boxes": [[[160, 80], [1760, 400]]]},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_coordinates_in_an_unknown_layout_are_refused_beside_scenes(tmp_path, suffix, fields):
    file = written_with(tmp_path, suffix, fields)
    with pytest.raises(UserError, match=rf"a\.{suffix}, line \d: .*{next(iter(fields))}.*xmin"):
        labels(file)
    assert labels(file, trust_labels=True) == ["OPEN"]
    assert labels(written_with(tmp_path, suffix, fields, exports.word("OPEN"))) == ["OPEN"]


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_other_numbers_beside_a_large_crop_are_no_coordinates(tmp_path, suffix):
    fields = {"id": 5, "user_id": 7, "width": 320, "height": 160, "input_ids": [5, 9, 40, 33]}
    fields |= {"taken": "2024-05-06 07:08:09", "meta": {"score": 0.9, "day": 3}}
    assert labels(written_with(tmp_path, suffix, fields)) == ["OPEN"]
