"""The review page in real Chromium, on the real command."""

import re
import signal
from contextlib import chdir
from pathlib import Path

import requests
from PIL import Image
from playwright.sync_api import expect

from pipeline.workspace import plan
from stages.common import layout
from stages.common.photos import records
from stages.common.records import data_index, label_store
from tests.support import scenes
from tests.support.commands import change, cli, repro, sets
from tests.support.labelling import run_stages, workspace, write_crops
from tests.support.pages import gazette
from tests.support.patience import wait_for
from tests.support.ppocr import DETECTOR
from tests.support.processes import family
from tests.support.reviewing import Served, browser, rows_of, server
from tests.support.samples import draw, encoded, load_json, write

HOSTILE = "<img src=x onerror=alert(1)>"


def stored(folder):
    with chdir(folder):
        return {entry.name: entry.label for entry in label_store.current(label_store.read())}


def opened(context, address):
    page = context.new_page()
    page.goto(address)
    expect(page.locator("textarea").first).to_be_focused()
    return page


def press(page, keys):
    """Returns the name of the item that it leaves."""
    name = page.inner_text("#name")
    page.keyboard.press(keys)
    expect(page.locator("#name")).not_to_have_text(name)
    return name


def made(folder, **keys):
    with chdir(folder):
        workspace(**keys)
    return folder


def test_the_keys_work_and_nothing_typed_is_lost(tmp_path):
    write_crops(tmp_path / "w/unlabelled", [str(1000 + number) for number in range(40)])
    draw("Open").save(tmp_path / f"w/unlabelled/{HOSTILE}.png")
    folder = made(tmp_path / "w")
    with server(folder, "--manual") as (process, address), browser() as context:
        assert "already running" in cli("review", cwd=folder, ok=False).stderr
        page = opened(context, address)
        expect(page.locator("#left")).to_contain_text("41 to go")
        expect(page.locator("#reading")).to_be_empty()
        page.get_by_label("Order").select_option("name")
        page.keyboard.press("Alt+ArrowDown")
        box, name = page.locator("textarea"), page.locator("#name")
        expect(page.get_by_role("button", name="Back")).to_be_enabled()

        shown = box.input_value()
        first = press(page, "Enter")
        box.fill("שלום 12")
        assert box.evaluate("box => box.matches(':dir(rtl)')")
        second, third = press(page, "Enter"), press(page, "Alt+Enter")
        assert stored(folder) == {first: shown, second: "שלום 12", third: None}
        press(page, "Control+z")
        assert name.inner_text() == third and third not in stored(folder)
        box.fill("half typed")
        press(page, "Alt+ArrowUp")
        expect(box).to_have_value("שלום 12")
        press(page, "Enter")
        page.reload()
        expect(box).to_have_value("half typed")

        # An input method's Enter does not accept, and a button types what a keyboard lacks.
        box.fill("")
        devtools = context.new_cdp_session(page)
        composing = {"text": "にほ", "selectionStart": 2, "selectionEnd": 2}
        devtools.send("Input.imeSetComposition", composing)
        devtools.send("Input.dispatchKeyEvent", {"type": "rawKeyDown", "key": "Enter"})
        devtools.send("Input.insertText", {"text": "日本"})
        page.get_by_role("button", name="ש", exact=True).click()
        assert press(page, "Enter") == third and stored(folder)[third] == "日本ש"

        width = page.locator(".stage svg").bounding_box()["width"]
        page.get_by_role("button", name="Zoom in").click()
        assert page.locator(".stage svg").bounding_box()["width"] > 1.4 * width
        page.set_viewport_size({"width": 360, "height": 640})
        box.fill("a long line " * 30)
        assert box.evaluate("box => box.scrollHeight <= box.clientHeight + 1")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        # Another tab labels the image that this one is editing, among many.
        other, editing = opened(context, f"{address}#sure"), name.inner_text()
        other.get_by_role("checkbox").last.uncheck()
        before = len(stored(folder))
        other.keyboard.press("Control+Enter")
        expect(other.locator("#labelled")).to_have_text(str(before + 23))
        other.get_by_role("button", name="Undo the last 23").click()
        expect(other.locator("#labelled")).to_have_text(str(before))
        items = requests.get(f"{address}api/next?order=name&count=99").json()
        body = [
            {"id": x["id"], "text": HOSTILE}
            for x in items
            if x["name"] in (editing, f"{HOSTILE}.png")
        ]
        requests.post(f"{address}api/answers", json=body).raise_for_status()
        page.bring_to_front()
        box.press("Enter")
        expect(page.locator("#error")).to_contain_text(f"elsewhere meanwhile: “{HOSTILE}”")
        press(page, "Enter")
        assert stored(folder)[editing].startswith("a long line")

        other.get_by_role("link", name="All labels").click()
        other.get_by_role("searchbox").fill(editing)
        expect(other.locator("textarea")).to_have_count(1)
        other.locator("textarea").fill(HOSTILE)
        other.keyboard.press("Enter")
        expect(other.locator(".badge")).to_have_text("Saved")
        with other.expect_download() as download:
            other.get_by_role("button", name="Download CSV").click()
        rows = rows_of(Path(download.value.path()).read_bytes())
        assert len(rows) == 41 and rows[editing]["text"] == HOSTILE

        before = stored(folder)
        before[press(page, "Alt+Enter")] = None
        process.send_signal(signal.SIGKILL)
        wait_for(lambda: not family(folder))
        box.fill("not sent")
        box.press("Enter")
        expect(page.locator("#error")).to_contain_text("not saved")
        assert box.input_value() == "not sent" and stored(folder) == before


def test_it_trains_meanwhile_and_leaves_the_item_that_is_being_edited(tmp_path):
    write_crops(tmp_path / "images", [f"Gate-{1000 + number}" for number in range(60)])
    keys = sets({"train.steps": 2, "teacher.train.steps": 4, "train.batch_size": 4})
    options = "--unlabelled", tmp_path / "images", "--teacher", "self", "--from", "starter"
    cli("init", folder := tmp_path / "w", *options, *keys, "--set=ray.runner=process")
    with server(folder) as (process, address), browser() as context:
        page = opened(context, address)
        box = page.locator("textarea")

        def answer():
            box.fill(f"GATE{1000 + int(re.search('[0-9]+', page.inner_text('#name'))[0])}")
            press(page, "Enter")

        change(folder, train__lr=-1)
        page.get_by_role("button", name="Train now").click()
        expect(page.locator("#training")).to_contain_text(re.compile("failed.*train.lr"))
        change(folder, train__lr=0.001)
        for _ in range(30):
            answer()
        expect(page.locator("#conventions")).to_contain_text("capitals, no punctuation")
        expect(box).to_have_value(re.compile(r"^GATE\d+$"))

        expect(page.locator("#training")).to_have_text("Teaching…")
        wait_for(lambda: list(folder.glob("work/teacher/work/taught/manifest.json")))
        answer()  # Too late for this teacher.
        box.fill("being edited")
        editing = page.inner_text("#name")
        wait_for(lambda: page.locator("#train").inner_text() == "Train now")
        expect(page.locator("#training")).to_have_text("The training has finished.")
        expect(page.locator("#model")).to_contain_text(re.compile("learnt 2[45] labels"))
        expect(page.locator("#chart circle")).not_to_have_count(0)
        assert (page.inner_text("#name"), box.input_value()) == (editing, "being edited")
        process.send_signal(signal.SIGINT)
        wait_for(lambda: not family(folder))
        assert process.wait() == 0

    assert load_json(folder / "out/registered.json")["uri"] == "models:/words/1"
    assert load_json(folder / "out/model/model.json")["model"]["case"] == "upper"
    # DVC must not take the answers that came during a stage for learnt.
    assert "label" in repro(folder, "label") and repro(folder, "label") == []


def test_a_line_is_shown_on_its_page(tmp_path):
    write(tmp_path / "w/unlabelled/gazette.png", encoded(gazette()))
    folder = made(tmp_path / "w", label__find=True, label__detector=str(DETECTOR))
    with server(folder) as (_, address), browser(color_scheme="dark") as context:
        page = opened(context, address)
        expect(page.locator(".context polygon")).to_be_in_viewport()
        page.locator("textarea").fill("corrected")
        assert press(page, "Enter").startswith("gazette.png#1:")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download ALTO and text").click()
        assert download.value.suggested_filename == "w-pages.zip"


def test_answers_are_clicked_in_photographs_and_become_training_data(tmp_path, monkeypatch):
    truth = {f"{number}.png": scenes.receipt(number) for number in range(5)}
    for name, (placed, _) in truth.items():
        write(tmp_path / "photos" / name, encoded(Image.fromarray(scenes.pixels(*placed))))
    options = "--unlabelled", tmp_path / "photos", "--field=total", "--field=tip", "--from=starter"
    keys = {"fields.size": 500, "teacher.train.steps": 2, "train.folds": 0, "ray.runner": "process"}
    cli(
        "init",
        folder := tmp_path / "w",
        *options,
        "--teacher=self",
        "--detector",
        DETECTOR,
        *sets(keys),
    )
    with server(folder, "--manual") as (_, address), browser() as context:
        page = opened(context, address)
        for _ in truth:
            name = page.inner_text("#name")
            answers = truth[name][1]
            for field, texts in answers.items():
                page.get_by_role("textbox", name=field).focus()
                for text in texts:
                    page.get_by_role("button", name=text, exact=True).click()
            page.keyboard.press("Enter")
            expect(page.locator("#name", has_text=name)).to_have_count(0)
        expect(page.get_by_role("heading", name="Everything is labelled")).to_be_visible()

    monkeypatch.chdir(folder)
    plan.run()
    run_stages("fetch@answered", "convert@answered", "match@answered", "synth", "label", "priors")
    assert list(data_index.read().train) == ["answered"]
    served = Served()
    served.answer(served.item("0.png"), unreadable=True)
    served.answer(served.item("1.png"), answers={"total": ["1.00", "2.00"], "tip": []})
    assert served.table()["1.png"]["total"] == "1.00 | 2.00"
    run_stages("convert@answered")
    photos = (p for s in ("train", "val") for p in records.read(layout.PHOTOS / "answered", s))
    expected = {name: answers for name, (_, answers) in truth.items() if name != "0.png"}
    assert {p.id: p.texts for p in photos} == expected | {
        "1.png": {"total": ["1.00", "2.00"], "tip": []}
    }
