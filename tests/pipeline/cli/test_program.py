import json
import subprocess
import sys

import pytest
from PIL import Image

from tests.support.commands import cli
from tests.support.samples import make_set


def test_help_imports_nothing_heavy():
    heavy = {"torch", "ray", "mlflow", "numpy", "pydantic"}
    script = f"import sys, pipeline.cli.program; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["init", "w", "--recipe", "nope"], "Choose one of"),
        (["init", "w", "--set", "train.step=3"], "Did you mean `steps`"),
        (["init", "w", "--train", "missing"], "does not exist"),
        (["init", "w", "--set", "data.mirror=missing"], "data.mirror"),
        (["init", "w", "--from", "."], "not a model folder"),
        (["inspect", "."], "found no labels"),
        (["models", "list"], "no registry"),
        (["sweep", "--study", "decoders"], "no params.yaml"),
    ],
)
def test_a_mistake_gives_a_message_and_leaves_nothing(tmp_path, words, message):
    assert message in cli(*words, cwd=tmp_path, ok=False).stderr
    assert not list(tmp_path.iterdir())


def test_results_are_utf8_in_any_locale(tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["é€"])
    done = cli("inspect", data, "--rows", env={"PYTHONIOENCODING": "ascii"})
    assert json.loads(done.stdout)["text"] == "é€"


def test_inspect(codes, tmp_path):
    text = cli("inspect", codes / "test", "--sheet", tmp_path / "sheet.png").stdout
    assert (
        "samples     80" in text
        and "= (1)" in text
        and Image.open(tmp_path / "sheet.png").width > 1000
    )
    rows = list(map(json.loads, cli("inspect", codes / "test", "--rows").stdout.splitlines()))
    assert rows[-1] == {
        "id": "79.png",
        "text": "=1+1",
        "width": Image.open(codes / "test/79.png").width,
        "height": 32,
    }
