"""params.yaml as DVC reads it (YAML 1.2), edited without losing its comments."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.constructor import RoundTripConstructor
from ruamel.yaml.nodes import MappingNode, ScalarNode
from ruamel.yaml.scalarbool import ScalarBoolean

from dan_core.errors import UserError
from dan_core.io import files, textfile

TEXT_KEYS = ("pattern", "allowed", "strip", "name_pattern")
"""Keys whose values are always strings, though YAML would take 0123456789 for a number."""


class _Constructor(RoundTripConstructor):
    def construct_mapping(self, node: Any, *args: Any, **kwargs: Any) -> Any:
        for key, value in node.value if isinstance(node, MappingNode) else ():
            is_scalar = isinstance(value, ScalarNode) and not str(value.tag).endswith(":null")
            if is_scalar and key.value in TEXT_KEYS:
                value.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, *args, **kwargs)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.Constructor = _Constructor
    yaml.width = 10_000
    yaml.representer.add_representer(
        type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    return yaml


def load(path: Path) -> Any:
    if not path.is_file():
        raise UserError(
            f"there is no {path} here. Go to a workspace, or make one with `dan-pipeline init`."
        )
    try:
        return loads(textfile.read(path))
    except YAMLError as error:
        raise UserError(f"{path} is not valid YAML. Correct it:\n{error}") from None


def loads(text: str) -> Any:
    return _yaml().load(text)


def dumps(document: Any) -> str:
    text = io.StringIO()
    _yaml().dump(document, text)
    return text.getvalue()


def save(path: Path, document: Any) -> None:
    files.write_text(path, dumps(document))


def parse_value(text: str, key: str = "") -> Any:
    """A value typed on the command line. Anything that is not YAML is a string."""
    if key.rpartition(".")[2] in TEXT_KEYS and text[:1] not in "'\"" and text != "null":
        return text
    try:
        value = YAML(typ="safe").load(text)
    except YAMLError:
        return text
    is_plain_text = isinstance(value, str | dict) and text[:1] not in "{'\""
    is_json = isinstance(value, str | int | float | list | dict | None)
    return value if is_json and not is_plain_text else text


def plain(value: Any) -> Any:
    """The same value in built-in types, without ruamel.yaml's formatting."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, bool | ScalarBoolean):
        return bool(value)
    return next((kind(value) for kind in (int, float, str) if isinstance(value, kind)), value)


def get(document: Any, key: str) -> Any:
    for part in key.split("."):
        document = document.get(part) if isinstance(document, Mapping) else None
    return document


def put(document: Any, key: str, value: Any) -> None:
    """Set a dotted key, making the mappings on the way to it."""
    *parents, last = key.split(".")
    for part in parents:
        if not isinstance(document.get(part), Mapping):
            document[part] = _inline({})
        document = document[part]
    document[last] = _inline(value)


def on_several_lines(document: Any, section: str) -> None:
    """Write a section that was null with a line for each key, and then its blank line."""
    document[section].fa.set_block_style()
    comment = document.ca.items[section][2]
    comment.value = comment.value.rstrip() + "\n"
    following = list(document)[list(document).index(section) + 1]
    document.yaml_set_comment_before_after_key(following, before="\n")


def _inline(value: Any) -> Any:
    """Lists and mappings are written on one line, which keeps the comment at its end in place."""
    if isinstance(value, Mapping):
        value = CommentedMap((key, _inline(item)) for key, item in value.items())
    elif isinstance(value, list):
        value = CommentedSeq(map(_inline, value))
    else:
        return value
    value.fa.set_flow_style()
    return value


def line_of(document: Any, key: Sequence[str | int]) -> int | None:
    line = None
    for part in key:
        if not isinstance(document, CommentedMap) or part not in (document.lc.data or {}):
            break
        line, document = document.lc.data[part][0] + 1, document[part]
    return line
