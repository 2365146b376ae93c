"""What a person typed stays on its image, is never overwritten, and is never misread."""

import json
from pathlib import Path

import openpyxl
import pytest
from PIL import Image

from dan_core.images import page_images
from stages.common import hashing, layout
from stages.common.records import label_store, review_workbook, teacher_results
from tests.support.commands import cli
from tests.support.labelling import (
    ROUND,
    fill_in,
    prepare,
    remove_hash_column,
    rotate_names,
    workspace,
    write_crops,
    write_workbook,
)
from tests.support.pages import gazette
from tests.support.ppocr import DETECTOR
from tests.support.samples import draw, encoded, load_json, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def numbers(count):
    return [str(1000 + 37 * number) for number in range(count)]


def unlabelled_hash(name):
    return hashing.pixel_hash(Path("unlabelled", name))


@pytest.mark.parametrize("hashless", [False, True])
def test_corrections_follow_renumbered_images_and_a_lost_one_is_reported(hashless, capsys):
    write_crops("unlabelled", numbers(12))
    workspace(data__holdout=0.0)
    prepare()
    first, second, third, *_ = fill_in(ROUND, E2="first", F3="x", E4="gone")
    if hashless:
        remove_hash_column(ROUND)
    hashes, before = list(map(unlabelled_hash, (first, second))), ROUND.read_bytes()
    Path("unlabelled", third).unlink()
    rotate_names("unlabelled")
    capsys.readouterr()
    trained, _ = prepare()
    assert [key for key, text in trained.items() if not text.isdigit()] == hashes[:1]
    assert trained[hashes[0]] == "first" and hashes[1] not in trained
    stderr = capsys.readouterr().err
    assert f"gone or changed. They stay in review/labels.jsonl:\n  {third} (round-1.xlsx)" in stderr
    assert "11 of 11 images were read before" in stderr
    stored = {entry.text: entry for entry in label_store.read()}
    assert (
        stored.keys() == {"first", None, "gone"}
        and unlabelled_hash(stored["first"].name) == hashes[0]
    )
    assert ROUND.read_bytes() == before


def test_a_hashless_workbook_may_be_sorted_and_hold_odd_names():
    write_crops("unlabelled", numbers(4))
    for old, new in (("crop_0.png", " lead.png"), ("crop_1.png", "a_x0120_.png")):
        Path("unlabelled", old).rename(Path("unlabelled", new))
    workspace(data__holdout=0.0)
    prepare()
    names = fill_in(ROUND, E2="a", E3="b", E4="c", E5="d")
    remove_hash_column(ROUND)
    opened = openpyxl.load_workbook(ROUND)
    for row, values in zip(opened.active["2:5"], list(opened.active.values)[:0:-1], strict=True):
        for cell, value in zip(row, values, strict=True):  # The pictures stay where they were.
            cell.value = "aĠ.png" if value == "a_x0120_.png" else value  # So Excel saves it.
    opened.save(ROUND)
    assert prepare()[0] == dict(zip(map(unlabelled_hash, names), "abcd", strict=True))


@pytest.mark.parametrize("hashless", [False, True])
def test_a_boxs_correction_survives_the_deletion_of_the_box_before_it(hashless):
    scene, rows = Image.new("L", (200, 200), 230), []
    for number, text in enumerate(["111", "222", "333"]):
        scene.paste(draw(text), (10, 60 * number))
        rows.append(f"scene.png,10,{60 * number},70,{60 * number + 32},{text}\n")
    write(Path("labelled/scene.png"), encoded(scene))
    write(Path("labelled/boxes.csv"), "image,xmin,ymin,xmax,ymax,text\n" + "".join(rows))
    second = encoded(scene.crop((10, 60, 70, 92)))
    suspect = {"set": "labelled", "id": "scene.png#2", "label": "222", "image": second}
    review_workbook.write(Path("fixed.xlsx"), [suspect | {"hash": hashing.pixel_hash(second)}])
    fill_in("fixed.xlsx", E2="two")
    if hashless:
        remove_hash_column("fixed.xlsx")
    write(Path("labelled/boxes.csv"), "image,xmin,ymin,xmax,ymax,text\n" + "".join(rows[1:]))
    workspace(data__val=[], priors__corrections="fixed.xlsx")
    trained, _ = prepare()
    assert list(trained.values()) == ["two", "333"] and trained[hashing.pixel_hash(second)] == "two"


def test_corrections_reach_validation_samples_too(capsys):
    write_crops("labelled", texts := numbers(30), labelled=True)
    workspace()
    trained, validated = prepare()
    hashes = write_workbook(*texts, path=Path("review/suspects.xlsx"), kind="labelled")
    rows = [hashes.index(key) + 2 for key in (next(iter(trained)), *list(validated)[:2])]
    fill_in("review/suspects.xlsx", **{f"E{rows[0]}": "a", f"C{rows[1]}": "b", f"F{rows[2]}": "x"})
    trained[hashes[rows[0] - 2]], validated[hashes[rows[1] - 2]] = "a", "b"
    del validated[hashes[rows[2] - 2]]
    assert prepare() == (trained, validated)
    assert "3 corrections: 1 train, 1 validate, 1 are unreadable" in capsys.readouterr().err
    assert (
        layout.shard_folder(layout.PSEUDO_LABELS) / "typed.txt"
    ).exists()  # So DVC reruns `priors`.


@pytest.mark.parametrize("hashless", [False, True])
def test_text_in_the_label_or_reading_column_is_used_and_no_changed_file_is_written(hashless):
    write_crops("unlabelled", numbers(6))
    workspace(data__holdout=0.0)
    prepare()
    prepare()
    assert [path.name for path in Path("review").glob("*.xlsx")] == [ROUND.name]
    names = fill_in(ROUND, C2="in label", D3="in reading")
    if hashless:
        remove_hash_column(ROUND)
    trained, _ = prepare()
    assert [trained[unlabelled_hash(name)] for name in names[:2]] == ["in label", "in reading"]

    fill_in("review/round-2.xlsx", L1="my notes")
    before = {path: path.read_bytes() for path in Path("review").iterdir()}
    prepare()
    assert all(path.read_bytes() == data for path, data in before.items())
    assert Path("review/round-3.xlsx").exists()


def test_a_hashless_export_of_label_studio_finds_its_images_by_their_pixels():
    write_crops("unlabelled", numbers(3))
    workspace(data__holdout=0.0)
    prepare()
    task = load_json("review/round-1.json")[0]
    key = task["data"].pop("hash")
    task["annotations"] = [{"result": [{"value": {"text": ["typed"]}}]}]
    write(Path("review/export.json"), json.dumps([task]))
    rotate_names("unlabelled")
    assert prepare()[0][key] == "typed"


def test_typed_labels_validate_and_set_the_case_where_there_were_none(capsys):
    words = [f"{a}{b}" for a in ("north", "south", "east", "west", "mid") for b in "abcdefghkm"]
    write_crops("unlabelled", words)
    workspace(label__review=30)
    assert prepare()[1] == {}
    names = fill_in(ROUND)
    labels = {unlabelled_hash(name): words[int(name[5:-4])].upper() for name in names}
    fill_in(ROUND, **{f"E{row}": text for row, text in enumerate(labels.values(), start=2)})
    capsys.readouterr()
    trained, validated = prepare()
    assert 2 < len(validated) < 12 and not trained.keys() & validated.keys()
    assert labels.items() <= (trained | validated).items()
    assert len(trained) > 35 and all(text.isupper() for text in trained.values())
    assert {row.set for row in teacher_results.read_samples()} == {teacher_results.VALIDATION}
    assert "too few validation labels" not in capsys.readouterr().err


def test_a_test_page_is_not_pseudo_labelled_under_any_name_or_form():
    page = gazette().convert("RGB")
    page.save(write(Path("scans/letter.pdf"), ""), resolution=200)
    finding = "--find", "--model", "starter", "--detector", DETECTOR
    cli("read", "scans", *finding, "--format", "alto", "--output", "alto")
    write(Path("unlabelled/other name.pdf"), Path("scans/letter.pdf").read_bytes())
    page.save("unlabelled/finer.pdf", resolution=150)
    page.save("unlabelled/photo.jpg")
    page.rotate(2, fillcolor=(245, 245, 245)).save("unlabelled/new.png")
    keys = {"label__find": True, "label__detector": str(DETECTOR), "data__test": ["alto"]}
    workspace(data__sets={"alto": {"path": "alto"}}, **keys)
    prepare()
    lines = map(json.loads, (layout.LABELLING / teacher_results.READINGS).read_text().splitlines())
    outcomes = {(line["id"].partition("#")[0], line["fate"]) for line in lines}
    assert ("new.png", "accepted") in outcomes
    assert {pair for pair in outcomes if pair[0] != "new.png"} == {
        (name, "copy") for name in ("other name.pdf", "finer.pdf", "photo.jpg")
    }


def test_a_lines_label_follows_its_page_out_of_a_pdf():
    gazette().save(write(Path("unlabelled/a.pdf"), ""), resolution=200)
    workspace(label__find=True, label__detector=str(DETECTOR), data__holdout=0.0)
    before, _ = prepare()
    reading = openpyxl.load_workbook(ROUND).active["D2"].value
    fill_in(ROUND, E2="typed")
    Image.fromarray(page_images.pages("unlabelled/a.pdf")[0]()).save("unlabelled/b.png")
    Path("unlabelled/a.pdf").unlink()
    (key,) = (key for key, text in prepare()[0].items() if text == "typed")
    assert before.get(key, reading) == reading and label_store.read()[0].name.startswith("b.png#1:")
