"""METS, the table of contents of an export."""

import os
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from dan_core.errors import UserError
from dan_core.io import xmlfile
from dan_core.markup.document import ROOTS

_HREF = "{http://www.w3.org/1999/xlink}href"


def is_mets(path: Path) -> bool:
    return path.is_file() and xmlfile.root_name(path) == "mets"


def pages(path: Path) -> list[Path]:
    """The ALTO and PAGE files that it lists, in order. Nothing is downloaded."""
    found = []
    for location in xmlfile.parse(path).iter("{*}FLocat"):
        address = location.get(_HREF) or location.get("href") or ""
        if not address.lower().endswith(".xml"):
            continue
        file = _resolve(path, address)
        if file is None:
            raise UserError(
                f"{path}, line {location.sourceline}: it lists {address}, which is not in its "
                "folder. Put the file there, or give the folder to read the pages that it has."
            )
        if xmlfile.root_name(file) in ROOTS:
            found.append(file)
    if not found:
        raise UserError(f"{path} lists no ALTO or PAGE file. Export the pages as one of them.")
    return list(dict.fromkeys(found))


def _resolve(path: Path, address: str) -> Path | None:
    """Find a listed file by the end of its address, whose start may be another machine's."""
    for spelling in (address, unquote(address)):
        parts = PurePosixPath(spelling.replace("\\", "/").lstrip("/")).parts[-12:]
        for start in range(len(parts)):
            if os.path.isfile(file := path.parent.joinpath(*parts[start:])):
                return file
    return None
