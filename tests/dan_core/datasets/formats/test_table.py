"""Label files as people save them. docs/reference/formats.md has the table of these variants."""

import csv
import datetime
import io
import json
import unicodedata

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core.errors import UserError
from tests.support.samples import labels, png, read_set, write

TEXTS = [
    "007",
    "1.50",
    "NA",
    "null",
    "True",
    "a, b",
    'say "hi"',
    '"Q"',
    "#1",
    "café",
    "x;y",
    "=1+1",
]
NAMES = [f"w{n}.png" for n in range(len(TEXTS))]
ROWS = list(zip(NAMES, TEXTS, strict=True))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("labels")
    for name in (*NAMES, "x0.png", "x1.png", "x2.png", "Sub Dir/Über bild.PNG"):
        write(root / name, png())
    return root


def table(rows, **options):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def joined(template):
    return "".join(template.format(*row) + "\n" for row in ROWS)


HEADED = [("image", "text"), *ROWS]
FILES = {
    "csv": table(HEADED),
    "semicolons": table(HEADED, delimiter=";"),
    "excel hint": "sep=;\n" + table(HEADED, delimiter=";"),
    "tsv": table(HEADED, delimiter="\t"),
    "all quoted": table(HEADED, quoting=csv.QUOTE_ALL),
    "no header": table(ROWS),
    "title": "My labels, 2024\n\n" + table(HEADED),
    "title and no header": "My labels\n" + table(ROWS),
    "other names": table([("Datei", "Wort"), *ROWS]),
    "other order and case": table([("LABEL", "File Name"), *(row[::-1] for row in ROWS)]),
    "label first and no header": table(row[::-1] for row in ROWS),
    "extra columns": table(
        [("", "note", "path", "gt", "w"), *((n, "a\nb", *r, 9) for n, r in enumerate(ROWS))]
    ),
    "empty columns": table([(*row, "", "") for row in HEADED]),
    "empty rows": table([row for full in HEADED for row in (full, ("", ""))]),
    "hugging face": table([("file_name", "text"), *ROWS]),
    "easyocr": "filename,words\n" + joined("{},{}"),
    "paddleocr": joined("{}\t{}"),
    "path and text": joined("{} {}"),
    "icdar": "".join(f"{name}, {json.dumps(text, ensure_ascii=False)}\n" for name, text in ROWS),
    "json lines": "".join(
        json.dumps({"filename": n, "text": t}, ensure_ascii=False) + "\n" for n, t in ROWS
    ),
    "doctr": json.dumps(dict(ROWS), ensure_ascii=False, indent=1),
    "mmocr": json.dumps(
        {"data_list": [{"img_path": n, "instances": [{"text": t}]} for n, t in ROWS]}
    ),
}
SAVES = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text + "\n\n").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("kind", FILES)
def test_every_variant_gives_the_same_labels(folder, kind, save):
    assert labels(write(folder / "labels.txt", SAVES[save](FILES[kind]))) == TEXTS


label = st.text("ab ,;\"'#\\|é€0.", min_size=1, max_size=8).map(str.strip).filter(bool)


@given(
    st.lists(label, min_size=1, max_size=6), st.sampled_from(",;\t"), st.booleans(), st.booleans()
)
def test_whatever_a_csv_writer_wrote_is_read_back(folder, texts, delimiter, header, quote_all):
    rows = [("image", "text")] * header + list(zip(NAMES, texts, strict=False))
    text = table(
        rows, delimiter=delimiter, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    )
    assert labels(write(folder / "labels.txt", text)) == texts


@given(
    st.lists(label.filter(lambda text: text[0] != '"'), min_size=1, max_size=6),
    st.sampled_from("\t "),
)
def test_unquoted_lists_are_read_back(folder, texts, delimiter):
    text = "".join(
        f"{name}{delimiter}{text}\n" for name, text in zip(NAMES, ["word", *texts], strict=False)
    )
    assert labels(write(folder / "labels.txt", text)) == ["word", *texts]


@given(
    st.sampled_from(list(FILES.values())),
    st.integers(0, 300),
    st.binary(max_size=6),
    st.integers(0, 30),
)
def test_damaged_files_never_crash(folder, text, place, junk, cut):
    data = text.encode()
    try:
        rows, rejected = read_set(
            write(folder / "labels.txt", data[:place] + junk + data[place + cut :])
        )
    except UserError as error:
        assert "labels.txt" in str(error)
    else:
        assert rows or rejected


@pytest.mark.parametrize(
    "name",
    [
        "Sub Dir\\Über bild.PNG",
        "sub dir/über BILD.png",
        "./Sub Dir/U\u0308ber bild.PNG",
        "C:\\data\\Sub Dir\\Über bild.PNG",
    ],
)
@pytest.mark.parametrize("delimiter", ",\t ")
def test_paths_from_other_machines(folder, name, delimiter):
    assert labels(write(folder / "labels.txt", f"{name}{delimiter}two words\n")) == ["two words"]


def test_names_without_a_suffix(folder):
    assert labels(write(folder / "labels.txt", "w0 one\nw1 two\n")) == ["one", "two"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be"])
@pytest.mark.parametrize("kind", FILES)
def test_other_encodings_are_refused_until_they_are_named(folder, kind, encoding):
    file = write(folder / "labels.txt", FILES[kind].replace("\\u00e9", "é").encode(encoding))
    with pytest.raises(UserError, match=r"labels\.txt, line \d+: .*UTF-8, or set .*--encoding"):
        labels(file)
    assert labels(file, encoding=encoding) == TEXTS


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Привет", "cp1251"),
        ("Ελλάδα", "cp1253"),
        ("日本語", "cp932"),
        ("Łódź żółć", "cp1250"),
        ("Dvořák čaj", "cp1250"),
        ("café Zürich", "mac_roman"),
    ],
)
def test_a_code_page_is_never_guessed(folder, text, page):
    file = write(folder / "labels.txt", f"w0.png,ok\nw1.png,{text}\n".encode(page))
    with pytest.raises(UserError, match=r"line 2: not valid UTF-8.*--encoding"):
        labels(file)
    assert labels(file, encoding=page) == ["ok", text]


def test_an_ambiguous_column_is_never_guessed(folder):
    file = write(folder / "labels.txt", "w0.png,ann,cat\nw1.png,bob,dog\n")
    with pytest.raises(UserError, match="ambiguous which column"):
        labels(file)
    assert labels(file, text_column="3") == ["cat", "dog"]


def test_json_numbers_keep_their_digits(folder):
    assert labels(write(folder / "labels.txt", '{"w0.png": 1.50, "w1.png": 12}')) == ["1.50", "12"]


def test_spreadsheet_cells_are_read_as_shown_or_rejected(folder):
    book = openpyxl.Workbook()
    for row in [
        ("Title",),
        *HEADED,
        ("x0.png", 7),
        ("x1.png", 1.5),
        ("x2.png", datetime.date(2024, 1, 2)),
    ]:
        book.active.append(row)
    book.active["B15"].number_format, book.active["B16"].number_format = "000", "0.00"
    book.save(folder / "labels.xlsx")
    rows, (rejected,) = read_set(folder / "labels.xlsx")
    assert [row.text for row in rows] == [*TEXTS, "007", "1.50"]
    assert (rejected.reason, rejected.line) == ("label cell is not text", 17)


def test_each_bad_row_is_listed_with_its_line(tmp_path):
    write(tmp_path / "ok.png", png())
    write(tmp_path / "cut.png", png()[:80])
    text = "image,text\nok.png,fine\ngone.png,a\ncut.png,b\nok.png,\n"
    text += f"ok.png,{'x' * 2001}\n,c\n._ok.png,d\n"
    rows, rejected = read_set(write(tmp_path / "labels.csv", text))
    assert len(rows) == 1
    assert [(item.file, item.line, item.reason) for item in rejected] == [
        ("labels.csv", 3, "missing image"),
        ("labels.csv", 4, "damaged image"),
        ("labels.csv", 5, "empty label"),
        ("labels.csv", 6, "label too long"),
        ("labels.csv", 7, "no image named"),
    ]


def test_a_stray_nul_costs_only_its_row(folder):
    rows, (rejected,) = read_set(write(folder / "labels.txt", "w0.png,a\nw1.png,b\0\nw2.png,c\n"))
    assert [row.text for row in rows] == ["a", "c"] and rejected.line == 2
