import tracemalloc

import pytest

from dan_core.errors import UserError
from dan_core.io import textfile
from tests.support.samples import write


@pytest.mark.parametrize(
    "encoding",
    [
        *("cp850", "cp932", "cp949", "mac_roman", "latin-1", "utf-8-sig"),
        *("utf-16", "utf-16-le", "utf-16-be"),
    ],
)
def test_any_of_pythons_encodings_can_be_named(tmp_path, encoding):
    text = {"cp932": "表示", "cp949": "한글"}.get(encoding, "café")
    file = write(tmp_path / "a.txt", f"{text}\r\n\rend".encode(encoding))
    assert list(textfile.lines(file, encoding)) == [(1, text), (2, ""), (3, "end")]
    assert textfile.read(file, encoding) == textfile.head(file, 99, encoding) == f"{text}\n\nend"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_byte_order_mark_outranks_the_named_encoding(tmp_path, encoding):
    file = write(tmp_path / "a.txt", "\ufeffcafé".encode(encoding))
    assert textfile.read(file) == textfile.read(file, "cp1251") == "café"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("encoding", "invalid"), [("utf-8", b"\xe9"), ("utf-16-le", b"\0\xdc")])
@pytest.mark.parametrize("before", [0, 2, 30_000])
def test_invalid_bytes_are_refused_with_their_line(tmp_path, end, encoding, invalid, before):
    # U+FFFD is valid text, and in UTF-16 上 holds the byte of a line feed.
    good = f"\ufffd上x{end}"
    data = f"\ufeff{good * before}".encode(encoding) + invalid + good.encode(encoding)
    file = write(tmp_path / "a.txt", data)
    message = rf"a\.txt, line {before + 1}: not valid {encoding[:5].upper()}.*Save it as UTF-8\.$"
    for read in (textfile.read, lambda path: list(textfile.lines(path))):
        with pytest.raises(UserError, match=message):
            read(file)


def test_a_crlf_between_two_blocks_ends_one_line(tmp_path):
    file = write(tmp_path / "a.txt", "x" * (2**16 - 1) + "\r\nend\r")
    assert list(textfile.lines(file))[1:] == [(2, "end")]


@pytest.mark.parametrize("text", ["word", "да\nнет\n"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"])
def test_utf_32_and_unmarked_utf_16_are_refused(tmp_path, encoding, text):
    with pytest.raises(UserError, match=r"line 1: .*UTF-32.*--encoding"):
        textfile.read(write(tmp_path / "a.txt", text.encode(encoding)), has_option=True)


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("klingon", "unknown encoding"), ("hex", "unknown encoding"), ("utf-16", "not valid UTF-16")],
)
def test_an_encoding_that_cannot_be_used_is_refused(tmp_path, encoding, message):
    with pytest.raises(UserError, match=message):
        textfile.read(write(tmp_path / "a.txt", "word"), encoding)


def test_an_overlong_line_is_refused_before_it_is_all_in_memory(tmp_path):
    file = write(tmp_path / "a.txt", "short\n" + "x" * 20 * textfile.MAX_LINE)
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match="line 2: over 1,000,000 characters"):
            list(textfile.lines(file))
        assert tracemalloc.get_traced_memory()[1] < 5 * textfile.MAX_LINE
    finally:
        tracemalloc.stop()
