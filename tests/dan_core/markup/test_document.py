import numpy as np
import pytest

from dan_core.errors import UserError
from dan_core.images.geometry import cut_line
from dan_core.io import xmlfile
from dan_core.markup.document import Document
from tests.support.pages import ALTO, PAGE
from tests.support.samples import write


@pytest.mark.parametrize("xml", [ALTO, PAGE], ids=["alto", "page"])
def test_filled_in_text_replaces_the_old_and_stays_text(xml, tmp_path):
    document = Document(write(tmp_path / "in.xml", xml))
    (line,) = document.lines
    assert (line.text, line.region.polygon[2]) == ("old text-", (70, 42))
    document.fill(line, '<b>"x" & é</b>', 0.5)
    document.save(tmp_path / "out.xml")
    (again,) = Document(tmp_path / "out.xml").lines
    assert (again.text, again.region) == ('<b>"x" & é</b>', line.region)
    assert "old" not in (tmp_path / "out.xml").read_text()


def filled(tmp_path, xml):
    document = Document(write(tmp_path / "in.xml", xml))
    document.fill(document.lines[0], "new", 0.5)
    document.save(tmp_path / "out.xml")
    return xmlfile.parse(tmp_path / "out.xml")


def test_where_alto_marks_spaces_only_those_are_spaces(tmp_path):
    strings = '<String CONTENT="Yes"/><String CONTENT=","/><SP/><String CONTENT="no"/>'
    for inner, text in ((strings, "Yes, no"), (strings.replace("<SP/>", ""), "Yes , no")):
        file = write(tmp_path / "a.xml", f"<alto><TextLine>{inner}</TextLine></alto>")
        assert Document(file).lines[0].text == text


def test_filled_page_2010_has_plain_text_and_no_confidence(tmp_path):
    version = filled(tmp_path, PAGE.replace("2013-07-15", "2010-03-19")).find(".//{*}TextEquiv")
    assert [(e.tag.rpartition("}")[2], e.text) for e in version] == [
        ("PlainText", "new"),
        ("Unicode", "new"),
    ]
    assert not version.attrib


def test_filled_page_keeps_nothing_of_the_old_text(tmp_path):
    relation = '<Relations><Relation><RegionRef regionRef="w"/></Relation></Relations><TextRegion '
    xml = PAGE.replace("<Unicode>", "<PlainText>old</PlainText><Unicode>")
    root = filled(tmp_path, xml.replace("<TextRegion ", relation))
    assert [e.text for e in root.find(".//{*}TextRegion/{*}TextEquiv")] == ["new", "new"]
    assert root.find(".//{*}TextLine/{*}TextEquiv").get("conf") == "0.5000"
    assert root.find(".//{*}Relations") is None


def test_filled_alto_claims_no_correction_and_names_no_removed_string(tmp_path):
    order = """<ReadingOrder><OrderedGroup ID="g"><ElementRef ID="a" REF="old text"/>
    <UnorderedGroup ID="h"><ElementRef ID="b" REF="text"/></UnorderedGroup>
    </OrderedGroup></ReadingOrder><Layout>"""
    xml = ALTO.replace("<Layout>", order).replace('ID="l1"', 'ID="l1" CS="true"')
    for name in ("old", "text"):
        xml = xml.replace(f'CONTENT="{name}"', f'ID="{name}" CONTENT="{name}"')
    root = filled(tmp_path, xml)
    assert "CS" not in root.find(".//{*}TextLine").attrib
    (reference,) = root.find(".//{*}OrderedGroup")
    assert reference.get("REF") == root.find(".//{*}String").get("ID") == "old"


@pytest.mark.parametrize(("text", "is_turned"), [("Gate", True), ("", True), ("שער", False)])
def test_a_baseline_from_the_right_above_its_letters_is_upside_down(tmp_path, text, is_turned):
    xml = PAGE.replace("<Word ", '<Baseline points="70,16 10,16"/><Word ')
    file = write(tmp_path / "a.xml", xml.replace("old text-", text).replace(">word<", "><"))
    page = np.tile(np.arange(200, dtype=np.uint8), (100, 1))
    cut = cut_line(page, Document(file).lines[0].region)
    assert (cut[16, 5] > cut[16, -5]) == is_turned


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "secret.txt">]><a>&x;</a>', "entities"),
        ("<a>" * 150 + "</a>" * 150, "nested"),
        ("<a>" * 100_000, "not usable XML"),
        ("<a>\n<b></a>", "line 2"),
    ],
    ids=["entity", "deep", "deeper", "broken"],
)
def test_hostile_xml_is_refused(xml, cause, tmp_path):
    with pytest.raises(UserError, match=cause):
        Document(write(tmp_path / "a.xml", xml))
