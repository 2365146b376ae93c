"""Recipes. Each file lists the keys that it sets in the complete, commented params.yaml."""

from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from pipeline.params import yamlfile

DEFAULT = "quickstart"
PRETRAINED = "pretrained"
_FOLDER = Path(__file__).parent
TEMPLATES = _FOLDER.parent / "templates"


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load(name: str) -> Any:
    """The recipe's params.yaml, as a document that can be edited."""
    if name not in names():
        raise UserError(f"there is no recipe `{name}`. Choose one of: {', '.join(names())}.")
    document = yamlfile.load(TEMPLATES / "params.yaml.template")
    for key, value in (keys_of(name) | {"recipe": name}).items():
        yamlfile.put(document, key, value)
    return document


def keys_of(name: str, folder: Path = _FOLDER) -> dict[str, Any]:
    keys: dict[str, Any] = yamlfile.plain(yamlfile.load(folder / f"{name}.yaml"))
    parent = keys.pop("extends", None)
    return (keys_of(parent, folder) if parent else {}) | keys


def fine_tuning(name: str) -> dict[str, Any]:
    """Keys that `init` sets on top of a recipe when there is a base model."""
    return keys_of(name, _FOLDER / "fine_tuning")
