import shutil
import subprocess

import pytest

from dan_core import Recognizer, UserError
from pipeline.cli.commands import export
from tests.support.commands import ROOT
from tests.support.models import untrained
from tests.support.samples import make_set

NODE = ROOT / "examples/node"
pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_it_says_what_it_leaves_out_and_what_that_costs(tmp_path, capsys):
    export.run(tmp_path / "a.onnx", "starter", make_set(tmp_path / "val", 12, 0))
    said = capsys.readouterr().err
    assert "leaves out the language model, and the second look" in said
    assert "on 12 of the 12 validation crops" in said and "On 12 validation crops, it reads" in said


@pytest.mark.skipif(not (NODE / "node_modules").exists(), reason="needs `make node`")
def test_the_node_example_reads_as_python_does(tmp_path):
    export.run(tmp_path / "a.onnx", "starter", None)
    images = sorted((ROOT / "examples/images").iterdir())
    printed = subprocess.check_output(["node", NODE / "read.mjs", "a.onnx", *images], text=True)
    expected = Recognizer.load("starter", "cpu").read(images, lm_weight=0, voting="none")
    for line, reading in zip(printed.splitlines(), expected, strict=True):
        _, text, confidence = line.split("\t")
        assert (text, float(confidence)) == (
            reading.text,
            pytest.approx(reading.confidence, abs=0.02),
        )


def test_it_overwrites_no_models_own_graph(tmp_path):
    shutil.copytree(ROOT / "dan_core/starter", "mine")
    with pytest.raises(UserError, match="part of a model"):
        export.run(tmp_path / "mine/model.onnx", "mine", None)
    assert Recognizer.load("mine", "cpu").runtime == "onnx"


def test_a_right_to_left_model_is_refused(tmp_path):
    recognizer = untrained("cam")
    recognizer.description = recognizer.description.replace(direction="rtl")
    recognizer.save("mine")
    with pytest.raises(UserError, match="from the right"):
        export.run(tmp_path / "a.onnx", "mine", None)
