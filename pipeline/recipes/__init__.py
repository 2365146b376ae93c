"""Recipes. Each file lists the keys that it sets in the complete, commented params.yaml."""

from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from pipeline.params import yamlfile

DEFAULT = "quickstart"
PRETRAINED = "pretrained"
TEMPLATES = Path(__file__).parent.parent / "templates"


def names() -> list[str]:
    return sorted(path.stem for path in Path(__file__).parent.glob("*.yaml"))


def load(name: str) -> Any:
    """The recipe's params.yaml, as a document that can be edited."""
    if name not in names():
        raise UserError(f"there is no recipe `{name}`. Choose one of: {', '.join(names())}.")
    document = yamlfile.load(TEMPLATES / "params.yaml.template")
    for key, value in (keys_of(name) | {"recipe": name}).items():
        yamlfile.put(document, key, value)
    return document


def keys_of(name: str) -> dict[str, Any]:
    keys: dict[str, Any] = yamlfile.plain(yamlfile.load(Path(__file__).with_name(f"{name}.yaml")))
    parent = keys.pop("extends", None)
    return (keys_of(parent) if parent else {}) | keys
