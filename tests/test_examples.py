"""Users copy the examples, so the examples may use only names that are public."""

import ast

import pytest

import dan_core
from tests.support.commands import ROOT

OURS = {"benchmarks", "dan_core", "docs", "pipeline", "scripts", "stages", "tests"}
PUBLIC = {"dan_core", *(f"dan_core.{name}" for name in dan_core.__all__)}


def private_imports(source):
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name for name in names if name.split(".")[0] in OURS} - PUBLIC


def test_the_examples_import_only_public_names():
    examples = list((ROOT / "examples").glob("*.py"))
    assert examples
    for path in examples:
        assert not private_imports(path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize(
    ("source", "is_private"),
    [
        ("from dan_core import Recognizer", False),
        ("import dan_core, numpy", False),
        ("from dan_core import images", True),
        ("from dan_core.text import wordlist", True),
        ("def main():\n    import stages.synth", True),
    ],
)
def test_a_private_import_is_found(source, is_private):
    assert bool(private_imports(source)) == is_private
