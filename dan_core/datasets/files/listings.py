"""What folders hold. Thousands of label files may each ask about the same folder of images."""

import os
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from dan_core.datasets.files import packs
from dan_core.datasets.files.clutter import is_clutter
from dan_core.datasets.files.image_names import has_image_suffix
from dan_core.text.protocols import nfc

_ADDRESS = re.compile(r"\w+://|/data/(upload|local-files)/")


def path_in(name: str) -> str:
    """The path that a web address ends with. Any other name is its own."""
    if not _ADDRESS.match(name):
        return name
    address, _, query = name.partition("?")
    return unquote(query[2:].partition("&")[0] if query.startswith("d=") else address)


def is_image(name: str) -> bool:
    return has_image_suffix(path_in(name) if "?" in name else name)


def fold(name: str) -> str:
    return nfc(name).casefold()


class Listings:
    def __init__(self) -> None:
        self.spellings = lru_cache(maxsize=512)(_spellings)
        self.subfolders = lru_cache(maxsize=512)(_subfolders)


def _spellings(folder: str) -> dict[str, str | None]:
    """Loose spellings of a folder's names. One that fits two files stands for neither."""
    try:
        names = [name for name in os.listdir(folder) if not is_clutter(name)]
    except (OSError, ValueError):
        return {}
    names += packs.names(folder)
    whole: dict[str, str | None] = {}
    stems: dict[str, str | None] = {}
    uploaded: dict[str, str | None] = {}
    for name in names:
        whole[fold(name)] = None if fold(name) in whole else name
        if is_image(name):
            stem = fold(name.rpartition(".")[0])
            stems[stem] = None if stem in stems else name
            # A web tool keeps only these characters of an uploaded file's name.
            if (safe := re.sub(r"[^-\w.]", "", fold(name).replace(" ", "_"))) != fold(name):
                uploaded[safe] = None if safe in uploaded else name
    return uploaded | stems | whole


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / e.name for e in entries if e.is_dir() and not is_clutter(e.name))
    except OSError:
        return []
