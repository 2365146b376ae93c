"""params.yaml for a registered model, which may go to people who should not see your folders."""

import json
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode, SequenceNode

_NOT_PATHS = ("allowed", "delimiter", "name_pattern", "pattern", "strip")
"""Keys whose values may start with a slash without being paths."""


def without_folders(text: str) -> str:
    """Each absolute path keeps only its last name. All else stays as it was typed."""
    found = {node.start_mark.index: node for node in _paths(YAML().compose(text))}
    for start, node in sorted(found.items(), reverse=True):
        anchor = f"&{node.anchor} " if node.anchor else ""
        name = json.dumps(f".../{PurePosixPath(node.value).name}", ensure_ascii=False)
        ending = "\n" * (node.style in ("|", ">"))
        text = text[:start] + anchor + name + ending + text[node.end_mark.index :]
    return text


def _paths(node: Any) -> Iterator[ScalarNode]:
    if isinstance(node, MappingNode | SequenceNode):
        is_list = isinstance(node, SequenceNode)
        for item in (
            node.value if is_list else (v for k, v in node.value if k.value not in _NOT_PATHS)
        ):
            yield from _paths(item)
    elif node and node.value.startswith(("/", "file:/", "sqlite:////")):
        yield node
