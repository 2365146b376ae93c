import shutil

import pytest

from pipeline.review import index
from stages.common.records import label_store
from tests.support.labelling import prepare
from tests.support.reviewing import Served


def set_readings(readings):
    index.query("UPDATE items SET confidence = 0.99")
    for number, (text, confidence) in readings.items():
        sql = "UPDATE items SET reading = json_quote(:text), confidence = :sure WHERE name = :name"
        index.query(sql, text=text, sure=confidence, name=f"crop_{number}.png")


def test_doubtful_and_varied_images_come_first_and_sure_ones_fill_the_grid(served):
    first = served.get("next")[0]
    a, b, c = [n for n in range(4) if f"crop_{n}.png" != first["name"]][:3]
    set_readings({a: ("TOTAL", 0.1), b: ("TOTAL", 0.11), c: ("other", 0.3)})
    found = served.get("next", count=4)
    assert [item["random"] for item in found] == [True, False, False, False]
    assert [item["name"] for item in found[1:]] == [f"crop_{n}.png" for n in (a, c, b)]
    sure = {item["id"] for item in served.get("sure", count=200)}
    assert len(sure) == 36 and not sure & {item["id"] for item in found}

    served.client.post(f"api/skipped/{found[1]['id']}")
    assert found[1]["id"] not in {item["id"] for item in served.get("next", count=200)}
    served.client.delete("api/skipped")
    assert found[1]["id"] in {item["id"] for item in served.get("next", count=200)}


@pytest.mark.parametrize("order", ["doubt", "random", "name"])
def test_every_image_is_asked_for_once_with_its_copies(served, order):
    shutil.copy("unlabelled/crop_3.png", "unlabelled/copy.png")
    served, names = Served(), []
    while found := served.get("next", order=order, count=3):
        names.append(served.answer(found[0], text="x")["name"])
    assert len(names) == 40 and {row["checked"] for row in served.table().values()} == {"yes"}
    assert order != "name" or names[1:4] == ["crop_0.png", "crop_1.png", "crop_2.png"]


def test_only_the_random_share_estimates_accuracy_and_it_is_held_out(served):
    drawn = []
    for _ in range(30):
        [item] = served.get("next")
        drawn += [item["id"]] * item["random"]
        is_right = item["random"] and len(drawn) > 2
        served.answer(item, text=item["proposal"] if is_right else "7" * len(drawn))
    served.read()
    [estimate] = served.get("status")["estimates"]
    assert (estimate["n"], estimate["accuracy"]) == (6, 4 / 6)
    assert estimate["low"] < 0.4 and estimate["high"] > 0.85
    assert "too few" in served.get("status")["advice"]

    trained, validated = prepare()
    assert validated.keys() == set(drawn)
    assert label_store.labels().items() - validated.items() <= trained.items()
