import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from stages.common import layout
from stages.common.records import label_store
from tests.support.labelling import (
    add_labelled,
    fill_in,
    import_labels,
    prepare,
    rotate_names,
    workspace,
    write_workbook,
)
from tests.support.reviewing import Served
from tests.support.samples import write


def test_an_answer_is_stored_apart_from_the_reading_and_follows_its_image(served):
    item = served.item("crop_1.png")
    assert (item["proposal"], item["label"]) == ("1001", None)
    served.answer(item, text=" cafe\u0301 ")
    [entry] = label_store.read()
    assert (entry.hash, entry.text, entry.reading) == (item["id"], "café", "1001")
    assert "é" in served.get("characters")

    # However fast they come, the last counts.
    for change in ({"retract": True}, {"text": "café"}, {"retract": True}, {"text": "café"}):
        served.answer(item, **change)
    rotate_names("unlabelled")
    again = Served()
    [found] = again.get("labels", search="CAFÉ")["items"]
    assert found["name"] != "crop_1.png" and again.item("crop_1.png")["label"] is None
    assert again.get("labels", search="%")["total"] == 0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"text": " "}, "mark the image as unreadable"),
        ({"text": "a\x07"}, "U+0007"),
        ({"text": "a" * 2001}, "too long"),
        ({"text": 7}, "valid string"),
        ({"id": "other", "text": "a"}, "not in the workspace"),
    ],
)
def test_one_bad_answer_is_named_and_none_is_stored(served, change, said):
    good = {"id": served.item("crop_0.png")["id"], "text": "fine"}
    bad = {"id": served.item("crop_1.png")["id"]} | change
    assert said in served.client.post("api/answers", json=[good, bad]).json()["error"]
    assert not label_store.read()


def test_a_label_from_another_tab_is_not_replaced_unseen(served):
    item = served.item("crop_1.png")
    first = served.answer(item, text="one", version="")
    refused = served.post(item, text="two", version="")
    assert refused.status_code == 409 and "“one”" in refused.json()["error"]
    assert served.answer(item, text="two", version=first["version"])["label"] == "two"


def test_answers_survive_an_editor_and_a_stage_that_rewrite_the_store(served):
    items = [served.item(f"crop_{number}.png") for number in range(30)]
    served.answer(items[0], text="first")
    edited = layout.LABEL_STORE.read_text().replace("first", "édité").strip()
    layout.LABEL_STORE.write_text(edited, "utf-16")

    def rename(number):
        with label_store.editing() as entries:
            entries[0] = entries[0].replace(name=str(number))

    served.answer(items[1], text="typed")
    with ThreadPoolExecutor(4) as pool:
        renamed = pool.map(rename, range(20))
        list(pool.map(lambda item: served.answer(item, text="typed"), items[2:]))
        list(renamed)
    assert sorted(label_store.labels().values()) == ["typed"] * 29 + ["édité"]


def test_a_workbooks_label_is_shown_and_comes_back_on_undo(served):
    write_workbook("1000")
    fill_in("review/round-1.xlsx", E2="from the book")
    import_labels()
    item = served.item("crop_0.png")
    assert (item["label"], item["source"]) == ("from the book", "round-1.xlsx")
    assert served.answer(item, unreadable=True)["label"] is None
    assert served.answer(item, retract=True)["label"] == "from the book"


def test_a_labelled_sets_labels_and_the_audits_suspects_are_edited_and_learnt(in_tmp_path):
    add_labelled(range(10))
    workspace(data__holdout=0)
    prepare()
    served = Served()
    [item] = served.get("labels", search="1003")["items"]
    suspect = {"set": "labelled", "shard": "train-00000.parquet", "row": 3, "id": item["name"]}
    suspect |= {"hash": item["id"], "label": "1003", "reading": "1008"}
    write(layout.AUDIT / "suspects.jsonl", json.dumps(suspect) + "\n")
    served.read()
    [listed] = served.get("suspects")["items"]
    assert (listed["label"], listed["reading"]) == ("1003", "1008") and served.get("next") == []
    assert served.client.get(f"crops/{item['id']}").content.startswith(b"\x89PNG")
    served.answer(listed, text="1008")
    assert prepare()[0][item["id"]] == "1008" and served.get("labels")["total"] == 10
