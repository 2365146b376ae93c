import io
import os
import shutil
import zipfile
from pathlib import Path

from stages.common.records import label_store
from tests.support.labelling import prepare, workspace
from tests.support.pages import invoice
from tests.support.ppocr import DETECTOR
from tests.support.reviewing import Served
from tests.support.samples import draw, encoded, labels, write


def test_the_table_has_every_file_in_the_users_style_and_runs_no_formula(served):
    write(Path("unlabelled/=broken.png"), "no image")
    write(Path(os.fsdecode(b"unlabelled/caf\xe9.png")), encoded(draw("Open")))
    for text in ("Hotel", "Station", "Market"):
        draw(text).save(f"unlabelled/{text}.png")
    served = Served()
    for text in ("Hotel", "Station", "Market"):
        served.answer(served.item(f"{text}.png"), text=text.upper())
    served.answer(served.item("crop_0.png"), text="=1+1")
    served.answer(served.item("crop_1.png"), unreadable=True)
    rows = {name: list(row.values()) for name, row in served.table().items()}
    assert len(rows) == 45 and rows["crop_0.png"] == ["'=1+1", "yes", "", ""]
    assert rows["crop_1.png"] == ["", "yes", "", "unreadable"]
    assert rows["caf\\xe9.png"][:2] == ["OPEN", "no"] and float(rows["caf\\xe9.png"][2]) > 0.5
    assert "unreadable image" in rows["'=broken.png"][3]


def test_a_corrected_page_comes_out_as_alto_and_text_and_its_line_is_learnt(in_tmp_path):
    first, second = invoice("Invoice 2041", "Total 19.99"), invoice("Thank you", "Come again")
    pdf = encoded(first, "PDF", save_all=True, append_images=[second], resolution=200)
    write(Path("pages/a.pdf"), pdf)
    Path("unlabelled").mkdir()
    archive = shutil.make_archive("pages", "zip", "pages")
    workspace(label__unlabelled=archive, label__find=True, label__detector=str(DETECTOR))
    served = Served()
    lines = served.get("next", order="name", count=9)
    assert [line["proposal"] for line in lines[:2]] == ["Invoice 2041", "Total 19.99"]
    served.answer(lines[1], text="Total <19,99>")

    zipfile.ZipFile(io.BytesIO(served.client.get("pages.zip").content)).extractall("got")
    assert sorted(os.listdir("got")) == ["a-0001.png", "a-0001.txt", "a-0001.xml"]
    assert Path("got/a-0001.txt").read_text() == "Invoice 2041\nTotal <19,99>\n"
    assert labels("got/a-0001.xml") == ["Invoice 2041", "Total <19,99>"]
    assert Path("got/a-0001.xml").read_text().count('CS="true"') == 1
    assert "Total <19,99>" in prepare()[0].values()


def test_a_lines_label_follows_it_when_it_is_found_a_little_elsewhere(in_tmp_path):
    write(Path("unlabelled/a.png"), encoded(invoice("Invoice 2041", "Total 19.99")))
    workspace(label__find=True, label__detector=str(DETECTOR))
    page, place = Served().get("next", order="name")[0]["id"].split("@")
    x, y = map(int, place.split(","))
    with label_store.editing() as entries:
        entries.append(label_store.TypedLabel(hash=f"{page}@{x + 3},{y - 2}", text="typed"))
    shutil.rmtree("work/review")
    assert [row["checked"] for row in Served().table().values()] == ["yes", "no"]
    assert "typed" in prepare()[0].values()
