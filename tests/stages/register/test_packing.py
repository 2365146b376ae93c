"""The registered model, as MLflow loads it and as its server calls it."""

import base64
import json
import shutil
import sys
from contextlib import chdir

import pytest
from mlflow import MlflowException, pyfunc
from mlflow.pyfunc import scoring_server

from dan_core.models import model_folder
from pipeline.params import yamlfile
from stages.register import packing
from tests.support.commands import ROOT, run
from tests.support.installing import only
from tests.support.samples import draw, encoded, write

PARAMS = """\
data:
  sets: {{mine: {{path: {0}/crops, strip: /-}}, near: {{path: ../near}}}}  # my sets
label:
  unlabelled: [&scans "{0}/my scans/", *scans]
evaluate:
  allowed: /0123
mlflow:
  tracking_uri: sqlite:///{0}/mlflow.db
"""


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    write(folder / "params.yaml", PARAMS.format(folder))
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [*sys.path])  # MLflow adds the model's own code to it.
        path = packing.pack(model_folder.locate("starter"), folder)
        # From a copy, since loading leaves bytecode.
        return path, pyfunc.load_model(str(shutil.copytree(path, folder / "loaded")))


@pytest.fixture
def ask(packed):
    def ask(images, **params):
        texts = [base64.b64encode(i).decode() if isinstance(i, bytes) else i for i in images]
        body = {"dataframe_records": [{"image": text} for text in texts], "params": params}
        answer = scoring_server.invocations(json.dumps(body), "application/json", packed[1], None)
        return json.loads(answer.response)["predictions"]

    return ask


def test_no_file_names_a_folder_of_this_machine(packed):
    path, _ = packed
    for file in filter(lambda file: file.is_file(), path.rglob("*")):
        content = file.read_bytes()
        assert not [p for p in (path.parent, ROOT, sys.prefix) if f"{p}/".encode() in content], file
    params = yamlfile.load(path / "params.yaml")
    assert params["data"]["sets"] == {
        "mine": {"path": ".../crops", "strip": "/-"},
        "near": {"path": "../near"},
    }
    assert params["label"]["unlabelled"] == [".../my scans"] * 2
    assert params["evaluate"]["allowed"] == "/0123"
    assert "# my sets" in (path / "params.yaml").read_text()


def test_its_code_reads_with_only_the_packages_of_the_light_install(packed, tmp_path):
    listed = f"pip install {' '.join(packing.READING)}\n"
    assert listed in (ROOT / "docs/guides/deploy.md").read_text(encoding="utf-8")
    path, _ = packed
    assert not (path / "code/dan_core/datasets").exists()
    draw("OPEN").save(tmp_path / "sign.png")
    write(tmp_path / "words.txt", "CLOSED\nOVEN\n")
    script = """if True:
        import sys
        from dan_core import Lexicon, Recognizer
        model, words = Recognizer.load(sys.argv[1]), Lexicon.load("words.txt")
        print(model.read(["sign.png"], voting="rotations", lexicon=words)[0].text)
    """
    env = only(tmp_path / "env", packing.READING) | {"PYTHONPATH": str(path / "code")}
    done = run("python", "-B", "-c", script, model_folder.locate("starter"), cwd=tmp_path, env=env)
    assert done.stdout == "OVEN\n"


def test_every_page_of_a_tiff_is_read_and_each_image_keeps_one_row(ask):
    pages = [draw(text) for text in ("OPEN", "4071", "Station")]
    tiff = encoded(pages[0], "TIFF", save_all=True, append_images=pages[1:])
    whole, *single = ask([tiff, *map(encoded, pages)])
    assert [row["text"] for row in single] == ["OPEN", "4071", "Station"]
    first, second, third = (row["confidence"] for row in single)
    expected = {"text": "OPEN\n4071\nStation", "confidence": pytest.approx(first * second * third)}
    assert whole == expected


def test_a_bad_image_fails_alone_and_is_named(ask):
    good = encoded(draw("OPEN"))
    rows = ask([good, b"no image", None, good[:90], "/etc/hosts.png", 7, good])
    assert [row["text"] for row in rows] == ["OPEN", "", "", "", "", "", "OPEN"]
    assert [row["confidence"] > 0 for row in rows] == [True, *[False] * 5, True]
    assert [row["error"].split(": ")[:2] for row in rows] == [
        [""],
        ["image 2", "unreadable image"],
        ["image 3", "it is null"],
        ["image 4", "damaged image"],
        ["image 5", "not base64"],
        ["image 6", "not an image"],
        [""],
    ]


@pytest.mark.parametrize(
    ("image", "params", "message"),
    [
        (None, {}, "image 1: it is null"),
        (encoded(draw("OPEN")), {"wordlist": ["OVEN"]}, "no parameter 'wordlist'.*word_list"),
    ],
    ids=["null", "misspelt"],
)
def test_a_bad_request_is_refused_with_its_cause(ask, packed, image, params, message):
    for call in (lambda: ask([image], **params), lambda: packed[1].predict([image], params)):
        with pytest.raises(MlflowException, match=message) as refusal:
            call()
        assert refusal.value.get_http_status_code() == 400
        assert "Traceback" not in refusal.value.serialize_as_json()
