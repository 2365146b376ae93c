"""Tables that have a row for each box."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dan_core.errors import UserError
from tests.support import exports
from tests.support.exports import BOX, BOXES, TEXT, TEXTS, dumps, export, shows, sized, table, word
from tests.support.samples import encoded, read_set, write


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
