import ast
import importlib
import sys

import pytest

from pipeline.workspace.code import PACKAGES
from tests.support import ROOT, run


def modules(root, *folders):
    for path in (path for folder in folders for path in (root / folder).rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_bytes())


def defined(tree):
    kinds = ast.FunctionDef | ast.ClassDef
    return {n.name: n for n in tree.body if isinstance(n, kinds) and not n.name.startswith("_")}


def test_everything_public_in_the_first_release_imports_from_its_old_path(first_release):
    count = 0
    for name, tree in modules(first_release, *PACKAGES):
        module = importlib.import_module(name)
        for public in defined(tree):
            assert getattr(module, public).__name__ == public
            count += 1
    assert count == 491


def test_a_moved_module_is_the_same_module():
    script = """
import dan_core.metrics, dan_core.scoring.metrics, pipeline.commands.read, pipeline.cli.commands
from dan_core import files, images, io
from pipeline.cli import main
assert dan_core.metrics is dan_core.scoring.metrics and files is io.files
assert pipeline.commands.read is pipeline.cli.commands.read
assert images.ImageError is images.decoding.ImageError and not hasattr(images, "nothing")
"""
    run(sys.executable, "-c", script)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("dan_core.nothing")


def test_our_own_code_uses_the_new_paths():
    current = dict(modules(ROOT, *PACKAGES))
    for name, tree in modules(ROOT, *PACKAGES, "benchmarks", "tests"):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in PACKAGES:
                assert node.module in current, name
                known = {*vars(importlib.import_module(node.module)), "Recognizer", "Reading"}
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    assert inner in current or (alias.name in known and inner not in sys.modules)
