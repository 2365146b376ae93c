import shutil
from pathlib import Path

import pytest

from dan_core import UserError
from stages.common import layout
from stages.common.records import label_store
from stages.common.records.label_store import TypedLabel
from tests.support.labelling import ROUND, fill_in, import_labels, write_workbook
from tests.support.samples import write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("round-1.ods", "", "round-1.ods cannot be read"),
        ("other.csv", "image,text\n", "other.csv needs the columns"),
        ("other.json", '[{"image": "a"}]', "other.json is not Label Studio's export"),
        (
            "a.json",
            '[{"data": {"key": "1.png"}, "annotations": [{"result": [{"value": {"text": ["\\u0000"]}}]}]}]',  # noqa: E501
            "a.json: the label of 1.png .*control char",
        ),
        ("labels.jsonl", '{"format": 3}', "labels.jsonl has format 3"),
        ("labels.jsonl", '{"format": 1}\n{"hash": "a", "txet": "b"}', "jsonl, line 2: txet"),
        ("labels.jsonl", '{"format": 1}\n{"hash"', "jsonl, line 2: not JSON"),
    ],
)
def test_a_bad_file_is_reported(name, text, message):
    write(Path("review", name), text)
    with pytest.raises(UserError, match=message):
        import_labels()


def test_the_latest_label_counts_and_none_is_lost():
    (key,) = write_workbook("12")
    fill_in(ROUND, E2="one")
    assert import_labels() == {key: "one"}
    layout.LABEL_STORE.write_text(layout.LABEL_STORE.read_text().replace('"one"', '"edited"'))
    shutil.copy(ROUND, "review/copy.xlsx")
    assert import_labels() == {key: "edited"}
    fill_in(ROUND, E2="two")
    assert import_labels() == {key: "two"}
    with label_store.editing() as entries:
        entries.append(TypedLabel(hash=key, text="three", source="elsewhere"))
    assert import_labels() == {key: "three"}
    assert [entry.text for entry in label_store.read()] == ["edited", "two", "three"]


def test_a_cleared_cell_is_retracted_but_a_deleted_workbook_is_not():
    first, second = write_workbook("12", "34")
    fill_in(ROUND, E2="one", F3="x")
    assert import_labels() == {first: "one", second: None}
    fill_in(ROUND, F3=None)
    assert import_labels() == {first: "one"}
    ROUND.unlink()
    assert import_labels() == {first: "one"}
