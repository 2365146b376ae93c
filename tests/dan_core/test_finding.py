import json

import numpy as np
import pytest
from PIL import Image, ImageDraw

from dan_core import Recognizer, UserError
from dan_core.finding import documents, order
from dan_core.finding.detector import Detector
from dan_core.images.decoding import ImageError
from pipeline.registry import locating
from stages.common import pictures
from tests.pretrained import DETECTOR, PPOCR, hub_serving
from tests.support import cli, draw, read_set, write

LEFT = ["Boats left early on Monday", "for the northern banks and", "came back with fresh fish"]
RIGHT = ["The council will mend the", "old pier during the summer", "and asks owners to move"]
TITLE, PRICES = "The Harbour Gazette morning edition", [("Herring", "4.50"), ("Crab", "7.25")]
ROWS = [TITLE, *LEFT, *RIGHT, "Prices at the fish market this morning", *map(" ".join, PRICES)]


def gazette():
    image = Image.new("L", (860, 440), 245)
    placed = [(160, 20, TITLE), (160, 230, ROWS[7])]
    for x, column in ((40, LEFT), (460, RIGHT)):
        placed += [(x, 90 + 40 * n, text) for n, text in enumerate(column)]
    for n, (item, price) in enumerate(PRICES):
        placed += [(40, 300 + 45 * n, item), (700, 300 + 45 * n, price)]
    for x, y, text in placed:
        ImageDraw.Draw(image).text((x, y), text, 20, pictures.font(26))
    return image


@pytest.fixture(scope="module")
def read():
    with locating.folder_of(str(PPOCR)) as folder:
        recognizer, detector = Recognizer.load(folder), Detector.load(DETECTOR)
    return lambda source, **options: recognizer.read_pages(source, detector, **options)


@pytest.mark.parametrize("degrees", [0, 90, 187])
def test_a_page_reads_in_order_however_it_is_turned(read, degrees):
    (page,) = read(gazette().rotate(degrees, Image.BICUBIC, expand=True, fillcolor=245))
    assert page.text.splitlines() == ROWS


def test_single_lines_may_be_upside_down_or_sideways(read):
    image = gazette()
    image.paste(draw("Paid with thanks").rotate(180), (250, 380))
    image.paste(draw("Margin note").rotate(90, expand=True), (820, 200))
    assert {"Paid with thanks", "Margin note"} <= {ln.reading.text for ln in read(image)[0].lines}


def test_a_blank_page_has_no_lines_and_the_order_follows_the_script(read):
    assert read(np.full((50, 3000), 255, np.uint8))[0].lines == ()
    cells = [np.array([(x, 0), (x + 50, 0), (x + 50, 10), (x, 10)]) for x in (0, 100)]
    assert order.rows(cells, 1) == [[0, 1]] and order.rows(cells, 1, rtl=True) == [[1, 0]]


def test_a_pdf_becomes_alto_that_is_trained_on_once_corrected(tmp_path):
    pages = [gazette(), gazette().rotate(180)]
    pages[0].save(tmp_path / "a&b.pdf", save_all=True, append_images=pages[1:], resolution=200)
    write(tmp_path / "broken.pdf", "%PDF-1.4 and no more")
    find = "read", "--find", "--detector", DETECTOR, "--model", PPOCR
    done = cli(*find, ".", "--output", "alto", "--draw", "drawn", cwd=tmp_path, ok=False)
    assert "broken.pdf: unreadable PDF" in done.stderr
    assert Image.open(tmp_path / "drawn/a&b-0002.found.png").width == 2800

    first = tmp_path / "alto/a&b-0001.xml"
    first.write_text(first.read_text().replace("Herring", "Kipper"))
    rows, rejected = read_set(tmp_path / "alto")
    assert not rejected and len(rows) == 24 and rows[8].text == "Kipper"
    # The upside-down page's lines are cut upright.
    assert Recognizer.load("starter").read([rows[20].image])[0].text == rows[20].text == "Herring"
    again = cli(*find, "a&b.pdf", "--output", "alto", cwd=tmp_path, ok=False)
    assert "may hold corrections" in again.stderr and "Kipper" in first.read_text()


def test_the_detector_comes_from_a_hub_and_a_page_without_find_gets_a_hint(tmp_path):
    gazette().save(tmp_path / "page.png")
    assert "Add --find" in cli("read", "page.png", cwd=tmp_path).stderr
    write(tmp_path / "hub/inference.onnx", DETECTOR.read_bytes())
    with hub_serving(tmp_path / "hub") as address:
        env = {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "cache")}
        env["HF_HUB_CACHE"] = str(tmp_path / "cache/hub")
        words = "read", "page.png", "--find", "--format", "json"
        page = json.loads(cli(*words, "--detector", "hf://some/one", cwd=tmp_path, env=env).stdout)
        assert "checksum" in cli(*words, cwd=tmp_path, env=env, ok=False).stderr
    assert len(page["lines"]) == 12 and page["lines"][-1]["row"] == 9
    assert page["lines"][0]["polygon"][0] == pytest.approx([160, 22], abs=8)


def test_json_gives_each_line_a_row_and_places_its_characters_on_the_page(tmp_path):
    pages = [gazette(), Image.new("L", (860, 440), 245), gazette().rotate(180)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    words = "read", "a.tif", "--find", "--json", "--detector", DETECTOR
    lines = list(map(json.loads, cli(*words, cwd=tmp_path).stdout.splitlines()))
    assert [line["path"] for line in lines] == [f"a.tif#{n}" for n in range(1, 25)]
    assert [line["page"] for line in lines] == [1] * 12 + [3] * 12
    upright, turned = lines[9], lines[21]
    assert upright["text"] == turned["text"] == "4.50" and 0 < upright["confidence"] <= 1
    assert upright["polygon"][0] == pytest.approx([700, 302], abs=8)
    for line, middle in ((upright, 708), (turned, 860 - 708)):
        assert line["chars"][0]["x0"] < middle < line["chars"][0]["x1"] < middle + 15


def invoice(*texts):
    image = Image.new("L", (520, 60 * len(texts) + 40), 245)
    for number, text in enumerate(texts):
        ImageDraw.Draw(image).text((40, 30 + 60 * number), text, 20, pictures.font(30))
    return image


CODE = r"[A-Z]{2}\d{2}[A-Z]{3}"


def test_a_pattern_leaves_out_the_lines_that_do_not_fit(read):
    texts = "Invoice for Mr Smith", "AB12CDE", "Total 45.20", "KX19 TRV", "AB12CD", "AB12CDEFG"
    (page,) = read(invoice(*texts), pattern=CODE)
    assert (page.text, page.left_out) == ("AB12CDE\nKX19TRV", 4)


def test_text_output_counts_what_is_left_out_and_what_is_doubtful(tmp_path):
    invoice("Thank you for your visit", "AB12CDE", "KX-19-TRV").save(tmp_path / "a.png")
    words = "read", "a.png", "--find", "--detector", DETECTOR, "--model", PPOCR, "--pattern", CODE
    done = cli(*words, cwd=tmp_path)
    assert done.stdout == "AB12CDE\nKX19TRV\n"
    assert "left out 1 of 3 lines" in done.stderr and "1 of 2 lines are doubtful" in done.stderr


def test_an_uncalibrated_model_marks_only_its_doubtful_readings(tmp_path):
    draw("Station").save(tmp_path / "a.png")
    draw("Station").resize((16, 5)).save(tmp_path / "b.png")
    done = cli("read", ".", "--json", "--model", PPOCR, cwd=tmp_path)
    good, bad = map(json.loads, done.stdout.splitlines())
    assert (good["text"], good["review"], bad["review"]) == ("Station", False, True)
    assert done.stderr.count("not calibrated") == 1


def test_limits_and_wrong_models_are_named(tmp_path, monkeypatch):
    with pytest.raises(UserError, match="is not a PP-OCR detector"):
        Detector.load(PPOCR)
    Image.new("L", (100, 100)).save(tmp_path / "huge.pdf", resolution=0.5)
    (decode,) = documents.pages(tmp_path / "huge.pdf")
    assert decode()[:, :, 0].size <= 1.01 * documents.MOST_PDF_PIXELS
    monkeypatch.setattr(documents, "MOST_PAGES", 0)
    with pytest.raises(ImageError, match="too many pages"):
        documents.pages(tmp_path / "huge.pdf")
