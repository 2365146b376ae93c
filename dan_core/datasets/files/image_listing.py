"""Listing a folder's images, and naming the files that look like images but cannot be read."""

import mimetypes
import os
import warnings
from collections.abc import Callable
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.images import scans

_OTHER_IMAGES = {
    *(".pdf", ".djvu", ".jxl", ".psd", ".xcf", ".svg", ".tga", ".exr", ".jxr", ".j2k", ".dcm"),
    *(".dng", ".raw", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".raf", ".rw2", ".pef", ".srw"),
}
_MAX_NAMED = 20


def images_below(root: Path, wanted: Callable[[str], bool]) -> list[Path]:
    """As `folders.files_below`, with a warning for what might be an image and is not `wanted`."""
    found, skipped = [], []
    for path in folders.files_below(root, lambda _: True):
        if wanted(path.name):
            found.append(path)
        elif _could_be_image(path):
            skipped.append(str(path))
    if skipped:
        more = f"\n  and {len(skipped) - _MAX_NAMED:,} more" * (len(skipped) > _MAX_NAMED)
        warnings.warn(
            f"{len(skipped):,} files may be images, but are skipped. Save them as JPEG or PNG, "
            "with that suffix, or for PDFs add --find:"
            + "".join(f"\n  {name}" for name in skipped[:_MAX_NAMED])
            + more
        )
    return found


def _could_be_image(path: Path) -> bool:
    suffix = os.path.splitext(path.name)[1].lower()
    if kind := mimetypes.types_map.get(suffix):
        return kind.startswith("image/") or suffix in _OTHER_IMAGES
    return suffix in _OTHER_IMAGES or (path.is_file() and scans.size_of(str(path)) is not None)
