"""What is refused after any reader, and what must pass."""

import json

import pytest
from PIL import Image

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import receipt, scores
from stages.convert import stage
from stages.convert.settings import ConvertJob
from stages.priors.settings import PriorsJob, PriorsSettings
from stages.priors.survey import Survey
from tests.dan_core.test_pages import ALTO
from tests.support import cli, draw, encoded, labels, png, read_set, write

SCENE = encoded(Image.new("L", (400, 300)))


def labelled(folder, texts, picture=lambda text: SCENE):
    for number, text in enumerate(texts):
        write(folder / f"{number}.png", picture(text))
    return write(folder / "gt.txt", "".join(f"{n}.png\t{text}\n" for n, text in enumerate(texts)))


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ('{"words": ["a"], "at": 3}', "JSON"),
        ("[{'text': 'a', 'box': 4}]", "JSON"),
        ('["a", "b"]', "JSON"),
        ("<s_line>a</s_line>", "markup"),
        ('<word x="1"/>', "markup"),
        ("10 20 200 60", "coordinates"),
        ("10,20,200,60,OPEN", "coordinates"),
        ("OPEN [10, 20, 200, 60]", "coordinates"),
        ("[[10, 20], [200, 60]]", "coordinates"),
        ("x=10 y=20 w=190 h=40", "coordinates"),
        ("0.1 0.2 0.5 0.3", "coordinates"),
        ("3 0.47 0.70 0.21 0.1", "YOLO boxes"),
        ("masks/a.png", "names of images"),
    ],
)
def test_labels_that_are_no_text_are_refused_unless_trusted(tmp_path, label, kind):
    file = labelled(tmp_path, ["fine", label, label])
    with pytest.raises(
        UserError, match=rf"gt\.txt, line 2: 2 of the 3.* like {kind}.*--trust-labels"
    ):
        labels(file)
    assert labels(file, trust_labels=True) == ["fine", label, label]


@pytest.mark.parametrize(
    "texts",
    [
        ["3 7 12 25", "4 8 15 16 23 42", "5,10,20,30"],
        ["[1, 2, 3, 4]", "(4) 5 6 7", "0.5 0.25 0.75 1.0"],
        ["1,234,567,890", "192.168.0.1", "01 23 45 67 89"],
        ["10 20 30 40 50 60 70 80,x"] * 2,
        list("0123456789"),
        ["17", "4", "2024", "3"],
        ["P<UTOBERG<<ANNA<<<", "a < b > c", "{x}", "[sic]"],
        ["one", "two", '{"a": 1}'],
    ],
)
def test_real_labels_pass(tmp_path, texts):
    assert labels(labelled(tmp_path, texts, lambda text: encoded(draw(text)))) == texts


def test_lists_of_numbers_beside_their_images_are_not_boxes(tmp_path):
    write(tmp_path / "a.png", encoded(draw(text := "4,8,15,16,23,42,44,47,49")))
    write(tmp_path / "a.txt", text)
    assert labels(tmp_path) == [text]


@pytest.mark.parametrize(("count", "width"), [(4, 60), (12, 10)])
def test_row_numbers_are_refused(tmp_path, count, width):
    with pytest.raises(UserError, match="row numbers"):
        labels(labelled(tmp_path, range(count), lambda text: png(width)))


def test_a_yolo_folder_is_refused_from_either_side(tmp_path):
    write(tmp_path / "images/a.png", SCENE)
    write(tmp_path / "labels/a.txt", "0 0.5 0.5 0.2 0.1\n1 0.3 0.3 0.1 0.1\n")
    for path in (tmp_path, tmp_path / "labels"):
        with pytest.raises(UserError, match="YOLO boxes hold no text"):
            labels(path)


@pytest.mark.parametrize(("second", "cause"), [("b", "already has another"), ("a", "appear twice")])
def test_many_repeats_are_refused(tmp_path, second, cause):
    write(tmp_path / "s.png", SCENE)
    file = write(tmp_path / "gt.txt", f"s.png\ta\n./s.png\t{second}\n")
    with pytest.raises(UserError, match=f"{cause}.*line 1.*line 2.*--trust-labels"):
        labels(file)
    assert labels(file, trust_labels=True) == ["a", second]


def test_a_few_repeats_are_rejected_one_by_one(tmp_path):
    file = labelled(tmp_path, [f"w{n}" for n in range(20)], lambda text: png())
    rows, rejected = read_set(write(file, file.read_text() + "0.png\tw0\n1.png\tother\n"))
    assert [row.text for row in rows] == ["w0", *(f"w{n}" for n in range(2, 20))]
    assert [(item.line, item.reason) for item in rejected] == [
        (2, "image has several labels"),
        (21, "sample appears twice"),
        (22, "image has several labels"),
    ]


def test_two_files_for_one_page_are_named(tmp_path):
    write(tmp_path / "page.png", SCENE)
    write(tmp_path / "a.xml", ALTO)
    write(tmp_path / "b.xml", ALTO.replace('HPOS="10"', 'HPOS="11"'))
    with pytest.raises(UserError, match=r"a\.xml and b\.xml both mark the lines of page\.png"):
        labels(tmp_path)


def survey(tmp_path, train, val, text="exact"):
    for role, texts in (("train", train), ("val", val)):
        receipt.write(role, [labelled(tmp_path / role, texts, lambda t: encoded(draw(t)))], [])
        stage.run(ConvertJob(name=role, options=ReadOptions(), roles=[role]), RuntimeSettings())
    sets = {"train": ["train"], "val": ["val"], "test": []}
    rest = {"length_limit": None, "max_rejected": 1.0, "needs_space": False, "base": None}
    return Survey(PriorsJob(settings=PriorsSettings(), text=text, **sets, **rest))


def test_a_validation_sample_is_never_trained_on(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    found = survey(tmp_path, ["one", "both"], ["both", "two"])
    assert found.unused == {(str(layout.SHARDS / "train/train-00000.parquet"), 1)}
    assert "1 training images are also validation images" in capsys.readouterr().err


def test_a_protocol_that_drops_a_script_says_how_much(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    survey(tmp_path, ["Да 12", "ab-cd!"], ["x"], text="cased")
    assert "model.text (cased) drops 25.0% of the letters" in capsys.readouterr().err
    survey(tmp_path, ["a b, c!"], ["x"], text="cased")
    assert "drops" not in capsys.readouterr().err


def test_labels_that_the_protocol_empties_are_left_out_of_the_score(tmp_path):
    labelled(tmp_path, ["Дом", "中文", "OPEN"], lambda text: encoded(draw(text)))
    done = cli("evaluate", tmp_path, "--model", "starter", "--protocol", "alnum", "--json")
    entry = json.loads(done.stdout)
    assert (entry["n"], entry["left_out"]) == (1, {scores.UNSCORABLE: 2})
    assert "keeps nothing of 2 of 3 labels" in done.stderr


def test_an_input_too_narrow_for_its_labels_is_named(tmp_path):
    labelled(tmp_path, ["one two three four five"], lambda text: encoded(draw(text)))
    words = "--train", tmp_path / "gt.txt", "--recipe", "words"
    narrow = cli("init", tmp_path / "narrow", *words, "--set=model.input.width=64").stderr
    assert "23 characters in 64 pixels. Raise model.input.width" in narrow
    assert "too narrow" not in cli("init", tmp_path / "fitted", *words).stderr
