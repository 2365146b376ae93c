import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dan_core.errors import UserError
from tests.support import exports
from tests.support.exports import dumps, export, table
from tests.support.samples import labels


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
