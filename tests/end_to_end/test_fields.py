"""A workspace with fields, made by the commands of docs/tutorials/photographs.md."""

import base64
import csv
import json
import re
import shlex
import shutil
import sys

import pytest
from PIL import Image

from dan_core import Recognizer, UserError
from pipeline.workspace import plan
from stages.common import image_files
from stages.common.compute.runtime import RuntimeSettings
from stages.common.photos.settings import FieldsSettings, PhotoSets
from stages.label import answer_crops
from tests.support.commands import ROOT, blocks, change, cli, run, sets
from tests.support.labelling import run_stages
from tests.support.ppocr import DETECTOR
from tests.support.samples import encoded, load_json, write
from tests.support.without import without

PAGE = ROOT / "docs/tutorials/photographs.md"
SHORT = {"train.steps": 60, "train.folds": 0, "synth.train": 64}
SERVE = """
import mlflow, sys
from mlflow.pyfunc import scoring_server
mlflow.set_tracking_uri("sqlite:///mlflow.db")
model = mlflow.pyfunc.load_model("models:/words@champion")
for request in sys.argv[1:]:
    body = open(request).read()
    print(scoring_server.invocations(body, "application/json", model, None).response)
"""


@pytest.fixture(scope="module")
def park(made_once):
    """The tutorial as it stands, but with a short training of the starter, and no download."""

    def make(root):
        shutil.copytree(ROOT / "examples", root / "examples", ignore=shutil.ignore_patterns("node"))
        more = shlex.join(["--from", "starter", "--detector", str(DETECTOR), *sets(SHORT)])
        script = "".join(blocks(PAGE, "sh"))
        script = re.sub("^dan-pipeline init .*", rf"\g<0> {more}", script, flags=re.M)
        write(root / "said", run("sh", "-ec", script, cwd=root).stdout)
        shutil.copytree(root / "park", root / "at rest", symlinks=True)

    return made_once("fields", make) / "park"


@pytest.fixture
def copy(park, tmp_path, monkeypatch):
    """It is the current folder."""
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(shutil.copytree(park.with_name("at rest"), tmp_path / "copy", symlinks=True))
    return tmp_path / "copy"


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_answers_are_learnt_from_a_table_and_are_the_same_everywhere(park, copy, capsys):
    said, test = (park.parent / "said").read_text(), park.parent / "scenes/test"
    assert blocks(PAGE, "text")[0] in said
    true = {row.pop("image"): row for row in table(test / "answers.csv")}
    given = {row["path"].rpartition("/")[2]: row for row in table(park / "answers.csv")}
    entry = load_json(park / "out/metrics.json")["test"]
    for name, own in entry["fields"].items():
        pairs = [(true[image][name], given[image][name]) for image in true]
        right, both = sum(a == b != "" for a, b in pairs), sum(bool(a) + bool(b) for a, b in pairs)
        assert own["f1"] == pytest.approx(2 * right / both) and own["f1"] >= 0.9
    assert list(entry["fields"]) == ["plate", "bay"] and entry["images"] == 20
    assert f"0.jpg\tplate\t{true['0.jpg']['plate']}\t" in said
    assert (park / "drawn/0.found.png").exists()
    assert "Where the errors come from" in (park / "out/report.html").read_text(encoding="utf-8")

    # In Python, for a PDF too.
    first, second = (Image.open(test / f"{number}.jpg") for number in (0, 1))
    pdf = encoded(first, "PDF", save_all=True, append_images=[second], resolution=200)
    photo, pages = Recognizer.load(park / "out/model").read_fields([test / "0.jpg", pdf])
    assert [(a.page, a.text) for a in pages] == [
        (number + 1, text) for number in (0, 1) for text in true[f"{number}.jpg"].values()
    ]

    # Served, where neither PyTorch nor scikit-learn is installed.
    images = [base64.b64encode(data).decode() for data in ((test / "0.jpg").read_bytes(), b"x")]
    requests = [{"inputs": images}, {"inputs": images[:1], "params": {"find": True}}]
    names = [write(copy / f"{n}.json", json.dumps(one)) for n, one in enumerate(requests)]
    env = without(copy / "site", "torch", "sklearn")
    served = run(sys.executable, "-c", SERVE, *names, cwd=park, env=env).stdout.splitlines()
    (*rows, bad), (whole,) = (json.loads(line)["predictions"] for line in served)
    assert [(r["field"], r["text"], r["review"], *map(tuple, r["polygon"])) for r in rows] == [
        (a.field, a.text, a.review, *a.polygon) for a in photo
    ]
    assert bad["image"] == 1 and "unreadable image" in bad["error"]
    assert len(whole["lines"]) == 4 and photo[0].text in whole["text"]

    # Unlabelled photographs give crops of their answers, unless they are labelled elsewhere.
    planned = load_json("work/plan/choose.json")["job"]["fields"]
    settings = FieldsSettings(**planned | {"reader": "out/model/fields/reader"})
    for name in ("0.jpg", "1.jpg"):
        write(copy / "more" / name, (test / name).read_bytes())
    write(copy / "more/known.jpg", (test.with_name("train") / "0.jpg").read_bytes())
    with image_files.list_files([copy / "more"], True, copy / "unpacked") as found:
        known = PhotoSets(train=["train"], val=["train"])
        crops = answer_crops.cut(found, settings, known, RuntimeSettings())
    readings = Recognizer.load("out/model").read(crop.image for crop in crops)
    assert [reading.text for reading in readings] == [answer.text for answer in pages]

    # A model that searches too coarsely loses, on photographs that the champion has never seen too.
    planned_sets = {"data__sets__more": {"path": str(test)}, "data__val": ["train", "more"]}
    change(copy, fields__size=64, data__test=[], **planned_sets)
    plan.run()
    run_stages("fetch@more", "convert@more", "match@more", "choose", "report", "register")
    verdict = re.search(
        r"not the champion, because .* on (\d+) held-out images \(bay", capsys.readouterr().err
    )
    assert int(verdict[1]) > 20


def test_whole_photographs_are_not_taken_for_crops(tmp_path):
    for number in range(3):
        image = Image.effect_mandelbrot((800, 600), (-2, -1, number + 1, 1), 20)
        write(tmp_path / f"{number}.png", encoded(image))
    answers = write(tmp_path / "a.csv", "image,text\n0.png,AB123\n1.png,CD456\n2.png,EF789\n")
    assert "--field text" in cli("init", tmp_path / "w", "--train", answers, ok=False).stderr
    with pytest.raises(UserError, match="init --field"):
        Recognizer.load("starter", "cpu").read_fields([tmp_path / "0.png"])
