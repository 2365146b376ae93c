"""What a person typed stays on its image, is never overwritten, and is never misread."""

import json
import shutil
from pathlib import Path

import openpyxl
import pytest
from PIL import Image

from dan_core import UserError
from dan_core.finding import documents
from dan_core.models import model_folder
from pipeline.workspace import plan
from stages.common import content, layout
from stages.common.records import corrections, teaching, typed
from stages.common.records.typed import TypedLabel
from stages.label.review import importing
from tests.support.commands import cli, run
from tests.support.labelling import (
    as_released,
    fill_in,
    prepare,
    rotate_names,
    save_as_csv,
    workspace,
)
from tests.support.pages import gazette
from tests.support.ppocr import DETECTOR
from tests.support.samples import draw, encoded, load_json, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")

ROUND = Path("review/round-1.xlsx")


def crops(folder, texts, labelled=False):
    for number, text in enumerate(texts):
        write(Path(folder, f"crop_{number}.png"), encoded(draw(text)))
        if labelled:
            write(Path(folder, f"crop_{number}.gt.txt"), text)


def numbers(count):
    return [str(1000 + 37 * number) for number in range(count)]


def hash_of(name):
    return content.hash_of(Path("unlabelled", name))


def book(*texts, path=ROUND, kind=layout.TAUGHT):
    """A round's workbook, or with another `kind` an audit's. Returns the images' hashes."""
    shown = "reading" if kind == layout.TAUGHT else "label"
    rows = [
        {"set": kind, "id": f"crop_{n}.png", shown: text, "image": encoded(draw(text))}
        for n, text in enumerate(texts)
    ]
    rows = [row | {"hash": content.hash_of(row["image"])} for row in rows]
    path.parent.mkdir(exist_ok=True)
    corrections.write(path, rows)
    return [row["hash"] for row in rows]


def imported(file=None):
    importing.update(importing.read_sources(file), list)
    return typed.labels()


def test_the_hash_is_of_the_pixels_and_never_changes():
    image = Image.frombytes("L", (3, 2), bytes([0, 50, 100, 150, 200, 250]))
    forms = [encoded(image), encoded(image, "BMP"), encoded(image.convert("RGB"), "TIFF")]
    assert set(map(content.hash_of, forms)) == {"e067f8d61100b3f2c35ab4be6e18691f"}


@pytest.mark.parametrize("released", [False, True])
def test_corrections_follow_renumbered_images_and_a_lost_one_is_named(released, capsys):
    crops("unlabelled", numbers(12))
    workspace(data__holdout=0.0)
    prepare()
    first, second, third, *_ = fill_in(ROUND, E2="first", F3="x", E4="gone")
    if released:
        as_released(ROUND)
    hashes, before = list(map(hash_of, (first, second))), ROUND.read_bytes()
    Path("unlabelled", third).unlink()
    rotate_names("unlabelled")
    capsys.readouterr()
    trained, _ = prepare()
    assert [key for key, text in trained.items() if not text.isdigit()] == hashes[:1]
    assert trained[hashes[0]] == "first" and hashes[1] not in trained
    said = capsys.readouterr().err
    assert f"gone or changed. They stay in review/labels.jsonl:\n  {third} (round-1.xlsx)" in said
    assert "11 of 11 images were read before" in said
    stored = {answer.text: answer for answer in typed.read()}
    assert stored.keys() == {"first", None, "gone"} and hash_of(stored["first"].name) == hashes[0]
    assert ROUND.read_bytes() == before


def test_a_released_workbook_may_be_sorted_and_hold_odd_names():
    crops("unlabelled", numbers(4))
    for old, new in (("crop_0.png", " lead.png"), ("crop_1.png", "a_x0120_.png")):
        Path("unlabelled", old).rename(Path("unlabelled", new))
    workspace(data__holdout=0.0)
    prepare()
    names = fill_in(ROUND, E2="a", E3="b", E4="c", E5="d")
    as_released(ROUND)
    opened = openpyxl.load_workbook(ROUND)
    for row, values in zip(opened.active["2:5"], list(opened.active.values)[:0:-1], strict=True):
        for cell, value in zip(row, values, strict=True):  # The pictures stay where they were.
            cell.value = "aĠ.png" if value == "a_x0120_.png" else value  # So Excel saves it.
    opened.save(ROUND)
    assert prepare()[0] == dict(zip(map(hash_of, names), "abcd", strict=True))


@pytest.mark.parametrize("released", [False, True])
def test_a_boxs_correction_survives_the_deletion_of_the_box_before_it(released):
    scene, rows = Image.new("L", (200, 200), 230), []
    for number, text in enumerate(["111", "222", "333"]):
        scene.paste(draw(text), (10, 60 * number))
        rows.append(f"scene.png,10,{60 * number},70,{60 * number + 32},{text}\n")
    write(Path("labelled/scene.png"), encoded(scene))
    write(Path("labelled/boxes.csv"), "image,xmin,ymin,xmax,ymax,text\n" + "".join(rows))
    second = encoded(scene.crop((10, 60, 70, 92)))
    suspect = {"set": "labelled", "id": "scene.png#2", "label": "222", "image": second}
    corrections.write(Path("fixed.xlsx"), [suspect | {"hash": content.hash_of(second)}])
    fill_in("fixed.xlsx", E2="two")
    if released:
        as_released("fixed.xlsx")
    write(Path("labelled/boxes.csv"), "image,xmin,ymin,xmax,ymax,text\n" + "".join(rows[1:]))
    workspace(data__val=[], priors__corrections="fixed.xlsx")
    trained, _ = prepare()
    assert list(trained.values()) == ["two", "333"] and trained[content.hash_of(second)] == "two"


def test_corrections_reach_validation_samples_too(capsys):
    crops("labelled", texts := numbers(30), labelled=True)
    workspace()
    trained, validated = prepare()
    hashes = book(*texts, path=Path("review/suspects.xlsx"), kind="labelled")
    rows = [hashes.index(key) + 2 for key in (next(iter(trained)), *list(validated)[:2])]
    fill_in("review/suspects.xlsx", **{f"E{rows[0]}": "a", f"C{rows[1]}": "b", f"F{rows[2]}": "x"})
    trained[hashes[rows[0] - 2]], validated[hashes[rows[1] - 2]] = "a", "b"
    del validated[hashes[rows[2] - 2]]
    assert prepare() == (trained, validated)
    assert "3 corrections: 1 train, 1 validate, 1 are unreadable" in capsys.readouterr().err
    assert (layout.shards_of(layout.TAUGHT) / "typed.txt").exists()  # So DVC reruns `priors`.


@pytest.mark.parametrize("released", [False, True])
def test_text_in_the_label_or_reading_column_is_used_and_no_changed_file_is_written(released):
    crops("unlabelled", numbers(6))
    workspace(data__holdout=0.0)
    prepare()
    prepare()
    assert [path.name for path in Path("review").glob("*.xlsx")] == [ROUND.name]
    names = fill_in(ROUND, C2="in label", D3="in reading")
    if released:
        as_released(ROUND)
    trained, _ = prepare()
    assert [trained[hash_of(name)] for name in names[:2]] == ["in label", "in reading"]

    fill_in("review/round-2.xlsx", L1="my notes")
    before = {path: path.read_bytes() for path in Path("review").iterdir()}
    prepare()
    assert all(path.read_bytes() == data for path, data in before.items())
    assert Path("review/round-3.xlsx").exists()


def test_what_was_typed_into_the_audits_own_workbook_is_saved():
    crops("labelled", ["11", "22"], labelled=True)
    write(Path("labelled/crop_1.gt.txt"), "wrong")
    shutil.copytree(model_folder.locate("starter"), layout.MODEL)
    workspace(data__val=[], audit__enabled=True)
    prepare()
    plan.run_stage("audit")
    fill_in("out/audit/suspects.xlsx", E2="22")
    plan.run_stage("audit")
    assert list(prepare()[0].values()) == ["11", "22"]
    plan.run_stage("audit")
    assert not Path("out/audit/suspects.jsonl").read_text()


@pytest.mark.parametrize(
    ("cell", "dropped"),
    [
        *((cell, False) for cell in ("n", "No", "FALSE", False, "-", 0, " ")),
        *((cell, True) for cell in ("x", "X", "yes", True, 1, "✓")),
    ],
)
def test_drop_means_what_it_says(cell, dropped):
    (key,) = book("12")
    fill_in(ROUND, F2=cell)
    assert imported() == ({key: None} if dropped else {})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"F2": "maybe"}, "row 2, under drop: 'maybe' is unclear"),
        ({"F2": "x", "E2": "13"}, "row 2, under drop: the row has a label too"),
        ({"D2": "14", "E2": "13"}, "row 2, under correction and reading: they differ"),
        ({"E2": "1\n3"}, "row 2, under correction: it holds a control character or a line break"),
        ({"E2": True}, "row 2, under correction: it is not text"),
        ({"B2": "crop_1.png", "D2": "34"}, "row 2: its `id` and its hidden `hash` are of diff"),
        ({"E5": "13"}, "row 5, under id: it is empty"),
    ],
)
def test_an_unclear_cell_is_named(cells, message):
    book("12", "34")
    fill_in(ROUND, **cells)
    with pytest.raises(UserError, match=f"review/round-1.xlsx, {message}"):
        imported()


@pytest.mark.parametrize(
    ("name", "encoding", "delimiter"),
    [("a.csv", "utf-8-sig", ","), ("a.CSV", "utf-8", ";"), ("a.txt", "utf-16", "\t")],
)
def test_a_round_that_is_saved_as_text_is_read(name, encoding, delimiter, capsys):
    hashes = book("12", "007", "a_x0120_", "56", path=Path("book.xlsx"))
    fill_in("book.xlsx", E2='é, "1;2"', D3="7", D4="aĠ", F5="x")
    save_as_csv("book.xlsx", write(Path("review", name), ""), encoding, delimiter=delimiter)
    assert imported() == {hashes[0]: 'é, "1;2"', hashes[3]: None}
    warnings = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert len(warnings) == 1 and f"{name}, row 3, under reading has changed" in warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("round-1.ods", "", "round-1.ods cannot be read"),
        ("other.csv", "image,text\n", "other.csv needs the columns"),
        ("other.json", '[{"image": "a"}]', "other.json is not Label Studio's export"),
        (
            "a.json",
            '[{"data": {"key": "1.png"}, "annotations": [{"result": [{"value": {"text": ["\\u0000"]}}]}]}]',  # noqa: E501
            "a.json: the label of 1.png holds a control",
        ),
        ("labels.jsonl", '{"format": 2}', "labels.jsonl has format 2"),
        ("labels.jsonl", '{"format": 1}\n{"hash": "a", "txet": "b"}', "jsonl, line 2: txet"),
        ("labels.jsonl", '{"format": 1}\n{"hash"', "jsonl, line 2: not JSON"),
    ],
)
def test_a_bad_file_is_named(name, text, message):
    write(Path("review", name), text)
    with pytest.raises(UserError, match=message):
        imported()


def test_a_released_export_of_label_studio_finds_its_images_by_their_pixels():
    crops("unlabelled", numbers(3))
    workspace(data__holdout=0.0)
    prepare()
    task = load_json("review/round-1.json")[0]
    key = task["data"].pop("hash")
    task["annotations"] = [{"result": [{"value": {"text": ["typed"]}}]}]
    write(Path("review/export.json"), json.dumps([task]))
    rotate_names("unlabelled")
    assert prepare()[0][key] == "typed"


def test_the_latest_answer_counts_and_none_is_lost():
    (key,) = book("12")
    fill_in(ROUND, E2="one")
    assert imported() == {key: "one"}
    layout.TYPED.write_text(layout.TYPED.read_text().replace('"one"', '"edited"'))
    shutil.copy(ROUND, "review/copy.xlsx")
    assert imported() == {key: "edited"}
    fill_in(ROUND, E2="two")
    assert imported() == {key: "two"}
    with typed.editing() as answers:
        answers.append(TypedLabel(hash=key, text="three", source="elsewhere"))
    assert imported() == {key: "three"}
    assert [answer.text for answer in typed.read()] == ["edited", "two", "three"]


def test_a_cleared_cell_is_taken_back_but_a_deleted_workbook_is_not():
    first, second = book("12", "34")
    fill_in(ROUND, E2="one", F3="x")
    assert imported() == {first: "one", second: None}
    fill_in(ROUND, F3=None)
    assert imported() == {first: "one"}
    ROUND.unlink()
    assert imported() == {first: "one"}


def test_git_merges_two_peoples_labels():
    def git(*words):
        run("git", "-c", "user.name=test", "-c", "user.email=test", *words)

    def commit(day, name, **labels):
        with typed.editing() as answers:
            answers[:] = [answer.model_copy(update={"name": name}) for answer in answers]
            time = f"2026-01-0{day}T00:00:00Z"
            answers += [TypedLabel(hash=key, text=text, time=time) for key, text in labels.items()]
        git("add", ".")
        git("commit", "-m", name)

    git("init", "-b", "ours")
    commit(1, "first", a="1", b="2")
    git("branch", "theirs")
    commit(3, "ours", b="later", c="3")
    git("checkout", "theirs")
    commit(2, "theirs", b="earlier", d="4")
    git("checkout", "ours")
    git("merge", "theirs")
    assert typed.labels() == {"a": "1", "b": "later", "c": "3", "d": "4"} and len(typed.read()) == 6


def test_typed_labels_validate_and_set_the_case_where_there_were_none(capsys):
    words = [f"{a}{b}" for a in ("north", "south", "east", "west", "mid") for b in "abcdefghkm"]
    crops("unlabelled", words)
    workspace(label__review=30)
    assert prepare()[1] == {}
    names = fill_in(ROUND)
    labels = {hash_of(name): words[int(name[5:-4])].upper() for name in names}
    fill_in(ROUND, **{f"E{row}": text for row, text in enumerate(labels.values(), start=2)})
    capsys.readouterr()
    trained, validated = prepare()
    assert 2 < len(validated) < 12 and not trained.keys() & validated.keys()
    assert labels.items() <= (trained | validated).items()
    assert len(trained) > 35 and all(text.isupper() for text in trained.values())
    assert {row.set for row in teaching.compared()} == {teaching.VALIDATION}
    assert "too few validation labels" not in capsys.readouterr().err


def test_a_test_page_is_not_taught_under_any_name_or_form():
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
    lines = map(json.loads, (layout.LABELLING / teaching.READINGS).read_text().splitlines())
    fates = {(line["id"].partition("#")[0], line["fate"]) for line in lines}
    assert ("new.png", "accepted") in fates
    assert {pair for pair in fates if pair[0] != "new.png"} == {
        (name, "copy") for name in ("other name.pdf", "finer.pdf", "photo.jpg")
    }


def test_a_lines_label_follows_its_page_out_of_a_pdf():
    gazette().save(write(Path("unlabelled/a.pdf"), ""), resolution=200)
    workspace(label__find=True, label__detector=str(DETECTOR), data__holdout=0.0)
    before, _ = prepare()
    reading = openpyxl.load_workbook(ROUND).active["D2"].value
    fill_in(ROUND, E2="typed")
    Image.fromarray(documents.pages("unlabelled/a.pdf")[0]()).save("unlabelled/b.png")
    Path("unlabelled/a.pdf").unlink()
    (key,) = (key for key, text in prepare()[0].items() if text == "typed")
    assert before.get(key, reading) == reading and typed.read()[0].name.startswith("b.png#1:")
