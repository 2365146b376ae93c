"""The names and modules that the manual shows, which scripts outside the project import."""

import sys
from importlib import import_module

import pytest

import dan_core
from tests.support.commands import run

NAMES = ["Recognizer", "Reading", "Character", "Page", "Line", "Lexicon", "Detector", "UserError"]
NAMES += ["Answer"]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_class_is_exported_and_documented(name):
    found = getattr(dan_core, name)
    assert name in dan_core.__all__ and found.__name__ == name
    assert not found.__doc__.startswith(f"{name}(")  # What a dataclass gets without a docstring.


def test_an_unknown_name_does_not_import():
    with pytest.raises(ImportError):
        from dan_core import Recogniser  # noqa: F401


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("dan_core.reading.results", ["Reading", "Character"]),
        ("dan_core.finding.page", ["Page", "Line"]),
    ],
)
def test_a_documented_module_defines_its_classes(module, names):
    for name in names:
        found = getattr(import_module(module), name)
        assert found is getattr(dan_core, name) and found.__module__ == module


def test_importing_the_package_loads_no_numpy():
    run(sys.executable, "-c", "import sys, dan_core; assert 'numpy' not in sys.modules")
