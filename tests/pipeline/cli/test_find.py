import csv
import io
import json

import pytest
from PIL import Image

from dan_core import Recognizer, UserError
from dan_core.images import page_images
from pipeline.cli.program import app
from tests.support.commands import cli
from tests.support.pages import CODE, PAGE, gazette, invoice
from tests.support.ppocr import DETECTOR, PPOCR, hub_serving
from tests.support.samples import draw, read_set, write


@pytest.fixture
def read(tmp_path, monkeypatch, capsys):
    """Runs `dan-pipeline read` in this process, and returns its `out` and `err`."""
    monkeypatch.chdir(tmp_path)

    def read(*words):
        app(["read", *map(str, words)], standalone_mode=False)
        return capsys.readouterr()

    return read


def test_a_pdf_becomes_alto_that_is_trained_on_once_corrected(tmp_path, read, capsys):
    pages = [gazette(), gazette().rotate(180)]
    pages[0].save(tmp_path / "a&b.pdf", save_all=True, append_images=pages[1:], resolution=200)
    write(tmp_path / "broken.pdf", "%PDF-1.4 and no more")
    find = "--find", "--detector", DETECTOR, "--output", "alto"
    done = cli("read", *find, ".", "--draw", "drawn", cwd=tmp_path, ok=False)
    assert "broken.pdf: unreadable PDF" in done.stderr
    assert Image.open(tmp_path / "drawn/a&b-0002.found.png").width == 2800

    first = tmp_path / "alto/a&b-0001.xml"
    first.write_text(first.read_text().replace("Herring", "Kipper"))
    rows, rejected = read_set(tmp_path / "alto")
    assert not rejected and len(rows) == 24 and rows[8].text == "Kipper"
    # The upside-down page's lines are cut upright.
    assert Recognizer.load("starter").read([rows[20].image])[0].text == rows[20].text == "Herring"
    with pytest.raises(UserError, match="1 of the pages"):
        read(*find, "a&b.pdf")
    assert "may hold corrections" in capsys.readouterr().err and "Kipper" in first.read_text()


def test_the_detector_comes_from_a_hub_and_a_page_without_find_gets_a_hint(tmp_path, read):
    gazette().save(tmp_path / "page.png")
    assert "Add --find" in read("page.png").err
    write(tmp_path / "hub/inference.onnx", DETECTOR.read_bytes())
    with hub_serving(tmp_path / "hub") as address:
        env = {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "cache")}
        env["HF_HUB_CACHE"] = str(tmp_path / "cache/hub")
        words = "read", "page.png", "--find", "--format", "json"
        page = json.loads(cli(*words, "--detector", "hf://some/one", cwd=tmp_path, env=env).stdout)
        assert "checksum" in cli(*words, cwd=tmp_path, env=env, ok=False).stderr
    assert len(page["lines"]) == 12 and page["lines"][-1]["row"] == 9
    assert page["lines"][0]["polygon"][0] == pytest.approx([160, 22], abs=8)


def test_json_gives_each_line_a_row_and_places_its_characters_on_the_page(tmp_path, read):
    pages = [gazette(), Image.new("L", (860, 440), 245), gazette().rotate(180)]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    done = read("a.tif", "--find", "--json", "--detector", DETECTOR)
    lines = list(map(json.loads, done.out.splitlines()))
    assert [line["path"] for line in lines] == [f"a.tif#{n}" for n in range(1, 25)]
    assert [line["page"] for line in lines] == [1] * 12 + [3] * 12
    upright, turned = lines[9], lines[21]
    assert upright["text"] == turned["text"] == "4.50" and 0 < upright["confidence"] <= 1
    assert upright["polygon"][0] == pytest.approx([700, 302], abs=8)
    for line, middle in ((upright, 708), (turned, 860 - 708)):
        assert line["chars"][0]["x0"] < middle < line["chars"][0]["x1"] < middle + 15


def test_text_output_counts_what_is_left_out_and_what_is_doubtful(tmp_path, read):
    invoice("Thank you for your visit", "AB12CDE", "KX-19-TRV").save(tmp_path / "a.png")
    done = read("a.png", "--find", "--detector", DETECTOR, "--model", PPOCR, "--pattern", CODE)
    assert done.out == "AB12CDE\nKX19TRV\n"
    assert "left out 1 of 3 lines" in done.err and "1 of 2 lines are doubtful" in done.err


def test_an_uncalibrated_model_marks_only_its_doubtful_readings(tmp_path, read):
    draw("Station").save(tmp_path / "a.png")
    draw("Station").resize((16, 5)).save(tmp_path / "b.png")
    done = read(".", "--json", "--model", PPOCR)
    good, bad = map(json.loads, done.out.splitlines())
    assert (good["text"], good["review"], bad["review"]) == ("Station", False, True)
    assert done.err.count("not calibrated") == 1


FIND = "--find", "--detector", DETECTOR


def pdf_text(path):
    with page_images.opened_pdf(path.read_bytes()) as document:
        return [page.get_textpage().get_text_bounded().split() for page in document]


def test_a_table_a_searchable_pdf_and_corrected_alto(tmp_path, read):
    invoice("=Total 45.20", "Paid").save(tmp_path / "a.png")
    options = "a.png", *FIND, "--model", PPOCR
    read(*options, "--output", "all.csv")
    first, second = csv.DictReader(io.StringIO((tmp_path / "all.csv").read_text("utf-8-sig")))
    assert (first["text"], second["line"], second["review"]) == ("'=Total 45.20", "2", "no")
    assert [int(second[key]) for key in ("left", "top")] == pytest.approx([40, 92], abs=8)

    read(*options, "--output", "out")
    read(*options, "--output", "out", "--format", "pdf")
    assert pdf_text(tmp_path / "out/a.pdf") == [["=Total", "45.20", "Paid"]]
    alto = tmp_path / "out/a.xml"
    alto.write_text(alto.read_text().replace('"Paid"', '"Not paid"'))
    assert read("out", "--format", "text").out == "=Total 45.20\nNot paid\n"
    write(tmp_path / "out/b.xml", PAGE.replace("page.png", "a.png"))
    read("out", "--output", "all.pdf")
    assert pdf_text(tmp_path / "all.pdf") == [["=Total", "45.20", "Not", "paid"], ["old", "text-"]]
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "a.png",
        "all.csv",
        "all.pdf",
        "out",
    ]


def test_a_long_job_goes_on_names_what_it_skips_and_never_reads_its_own_output(
    tmp_path, read, capsys
):
    invoice("First").save(write(tmp_path / "scans/1.jpg", ""))
    words = "scans", *FIND, "--output", "scans/alto"
    assert "read: 1 pages;" in read(*words).err
    invoice("Second").save(tmp_path / "scans/2.jpg")
    write(tmp_path / "scans/3.jpg", "no image")
    write(tmp_path / "scans/4.CR2", "raw")
    with (
        pytest.warns(UserWarning, match=r"4\.CR2"),
        pytest.raises(UserError, match="1 of the pages"),
    ):
        read(*words)
    said = capsys.readouterr().err
    assert "2 pages, 1 of them in an earlier run" in said and "of 2 lines are doubtful" in said
    assert "1 files were not read, wholly or in part\n  scans/3.jpg" in said
    assert sorted(p.name for p in tmp_path.glob("scans/alto/**/*.xml")) == ["1.xml", "2.xml"]
