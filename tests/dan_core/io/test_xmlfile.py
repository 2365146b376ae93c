import pytest

from dan_core.errors import UserError
from dan_core.io import xmlfile
from tests.support.samples import write

XML = '<?xml version="1.0" encoding="{}"?>\n<a>Привет</a>'


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("windows-1251", "cp1251"),
        ("windows-1251", "utf-8-sig"),
        ("windows-1251", "utf-16"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
    ],
)
def test_the_byte_order_mark_or_else_the_declaration_decides(tmp_path, declared, saved):
    file = write(tmp_path / "a.xml", XML.format(declared).encode(saved))
    assert xmlfile.parse(file).text == "Привет"


@pytest.mark.parametrize(
    ("declared", "saved", "message"),
    [
        ("UTF-8", "cp1251", r", line 2: not valid UTF-8\. Save it as UTF-8\.$"),
        ("windows-1251", "utf-8", ", line 1: it is UTF-8, not windows-1251"),
        ("klingon", "cp1251", ": unknown encoding 'klingon'"),
    ],
)
def test_a_wrong_declaration_is_refused(tmp_path, declared, saved, message):
    with pytest.raises(UserError, match=rf"a\.xml{message}"):
        xmlfile.parse(write(tmp_path / "a.xml", XML.format(declared).encode(saved)))
