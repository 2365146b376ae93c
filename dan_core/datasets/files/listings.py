"""Cached folder listings, since thousands of label files may share one folder of images."""

import os
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from dan_core.datasets.files import packs
from dan_core.datasets.files.folders import is_clutter
from dan_core.images.decoding import has_image_suffix
from dan_core.text.protocols import nfc

_URL = re.compile(r"\w+://|/data/(upload|local-files)/")


def url_to_path(name: str) -> str:
    """The file path in a URL, such as Label Studio's. Any other name is returned unchanged."""
    if not _URL.match(name):
        return name
    url, _, query = name.partition("?")
    return unquote(query[2:].partition("&")[0] if query.startswith("d=") else url)


def is_image(name: str) -> bool:
    return has_image_suffix(url_to_path(name) if "?" in name else name)


def fold_name(name: str) -> str:
    return nfc(name).casefold()


class Listings:
    def __init__(self) -> None:
        self.aliases = lru_cache(maxsize=512)(_aliases)
        self.subfolders = lru_cache(maxsize=512)(_subfolders)


def _aliases(folder: str) -> dict[str, str | None]:
    """A folder's file names by folded name, stem and upload name. An ambiguous alias gives None."""
    try:
        names = [name for name in os.listdir(folder) if not is_clutter(name)]
    except (OSError, ValueError):
        return {}
    names += packs.names(folder)
    whole: dict[str, str | None] = {}
    stems: dict[str, str | None] = {}
    uploaded: dict[str, str | None] = {}
    for name in names:
        key = fold_name(name)
        whole[key] = None if key in whole else name
        if is_image(name):
            stem = fold_name(name.rpartition(".")[0])
            stems[stem] = None if stem in stems else name
            # A web tool keeps only these characters of an uploaded file's name.
            if (safe := re.sub(r"[^-\w.]", "", key.replace(" ", "_"))) != key:
                uploaded[safe] = None if safe in uploaded else name
    return uploaded | stems | whole


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / e.name for e in entries if e.is_dir() and not is_clutter(e.name))
    except OSError:
        return []
