from pathlib import Path

import pytest
from PIL import Image

from dan_core.datasets.options import ReadOptions
from dan_core.text.alphabet import Alphabet
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import fetched_files, shards
from stages.convert import stage
from stages.convert.settings import ConvertJob
from stages.priors.data_statistics import DataStatistics
from stages.priors.settings import PriorsJob, PriorsSettings
from tests.support.labelling import prepare, workspace
from tests.support.samples import (
    draw,
    encoded,
    labelled,
    load_json,
    make_set,
    write,
)
from tests.support.training import prepared

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_label_matrices_hold_tokens_and_gate_targets(tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["ring", "12345678", "123456789", "אב 12"])
    roots = write(tmp_path / "roots.txt", "in\ning\n")
    found = prepared(data, priors__roots=str(roots), data__max_rejected=0.5).index
    ((ring, fits, too_long, hebrew),) = shards.read_groups(
        found.train["train"][0].labels, ["tokens", "gate"]
    )
    alphabet = Alphabet(found.alphabet)
    assert (alphabet.decode(ring["tokens"]), ring["gate"]) == ("ring", [0, 0, 1, 0.5])
    assert len(fits["tokens"]) == 8 and too_long["tokens"] is None
    assert alphabet.decode(hebrew["tokens"]) == "12 בא"
    (rejected,) = load_json("out/data/rejected.json")["train"]
    assert (rejected["file"], rejected["line"]) == ("labels.csv", 4)


def test_images_shared_with_a_test_set_are_left_out(tmp_path):
    data, test = make_set(tmp_path / "data", 20, 0), make_set(tmp_path / "test", 20, 0)
    for number in range(20):
        image = Image.open(test / f"{number}.png")
        if number in (2, 3, 4):
            image.resize((image.width * number // 4 * 2, image.height * number // 4 * 2)).save(
                test / f"{number}.png", "JPEG"
            )
        elif number > 4:  # the same label, but another picture
            image.transform(
                image.size, Image.Transform.AFFINE, (1, 0.3, -4, 0, 1, 1), fillcolor=230
            ).save(test / f"{number}.png")
    assert prepared(data, test).index.train["train"][0].usable == [15]
    kinds = [item["kind"] for item in load_json("out/data/shared.json")]
    assert kinds == ["exact"] * 2 + ["resized"] * 3
    assert prepared(data, test, priors__shared_images="keep").index.train["train"][0].usable == [20]


def scan(tmp_path, train, val, text="exact"):
    for role, texts in (("train", train), ("val", val)):
        fetched_files.write(
            role, [labelled(tmp_path / role, texts, lambda t: encoded(draw(t)))], []
        )
        stage.run(ConvertJob(name=role, options=ReadOptions(), roles=[role]), RuntimeSettings())
    sets = {"train": ["train"], "val": ["val"], "test": []}
    rest = {"length_limit": None, "max_rejected": 1.0, "needs_space": False, "base": None}
    job = PriorsJob(settings=PriorsSettings(), text=text, **sets, **rest)
    return DataStatistics(job, Runner("priors", RuntimeSettings(), 0))


def test_a_validation_sample_is_never_trained_on(tmp_path, capsys):
    found = scan(tmp_path, ["one", "both"], ["both", "two"])
    assert [task.unused for task in found.tasks["train"]] == [{1}]
    assert "1 training images are also validation images" in capsys.readouterr().err


def test_a_protocol_that_drops_a_script_says_how_much(tmp_path, capsys):
    scan(tmp_path, ["Да 12", "ab-cd!"], ["x"], text="cased")
    assert "model.text (cased) drops 25.0% of the letters" in capsys.readouterr().err
    scan(tmp_path, ["a b, c!"], ["x"], text="cased")
    assert "drops" not in capsys.readouterr().err


def test_a_test_line_that_another_tool_cut_from_a_renamed_page_is_not_trained_on():
    page = Image.new("L", (200, 120), 230)
    for number, text in enumerate(["111", "222"]):
        page.paste(draw(text), (20, 10 + 50 * number))
    header = "image,xmin,ymin,xmax,ymax,text\n"
    write(Path("labelled/a.png"), encoded(page))
    write(Path("labelled/boxes.csv"), f"{header}a.png,20,10,80,42,111\na.png,20,60,80,92,222\n")
    write(Path("scored/b.bmp"), encoded(page, "BMP"))
    write(Path("scored/boxes.csv"), f"{header}b.bmp,5,55,110,99,222\n")
    sets = {name: {"path": name} for name in ("labelled", "scored")}
    workspace(data__sets=sets, data__val=[], data__test=["scored"])
    assert list(prepare()[0].values()) == ["111"]
