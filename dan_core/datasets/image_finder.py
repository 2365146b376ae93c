"""Resolving the image paths in a label file, which may come from another machine."""

import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.files.listings import fold_name, is_image, url_to_path
from dan_core.datasets.source import Source, split_named
from dan_core.errors import UserError
from dan_core.images.decoding import SUFFIXES

PROBES = 50
"""How many of a label file's paths are tried, to find the folder that they are relative to."""
_USUAL_FOLDERS = ("images", "imgs", "image", "img")
_IMAGE_FOLDER = re.compile("(?i)image|img")
_MAX_FOLDERS = 300
_UPLOAD_PREFIX = re.compile(r"^[0-9a-f]{8}-")
"""Label Studio puts it before the name of each file that is uploaded."""


class ImageFinder:
    """Tolerates backslashes, letter case, decomposed accents, a missing suffix and a stale prefix.

    It drops the first `dropped` parts of each path, and joins the rest to `base`.
    """

    def __init__(self, source: Source, label_file: Path, names: Iterable[str]) -> None:
        self._aliases = source.listings.aliases
        self.base, self.dropped, self.found = label_file.parent, 0, 0
        probes = [_parts(name) for name in islice(names, PROBES)]
        # `test.txt` is named after a split, but `test_001.txt` only after its image.
        named = label_file.parent if _is_named_after(label_file, probes) else label_file
        self.split = source.split_of(named)
        """The split that the label file's name or folder gives its samples."""
        near, far = _candidate_folders(source, label_file)
        for dropped in range(min(max(map(len, probes), default=0), 12)):
            for folders in (near, far):
                hits = {folder: self._count(folder, probes, dropped) for folder in folders}
                best = max(hits.values(), default=0)
                if best > self.found:
                    tied = [folder for folder, count in hits.items() if count == best]
                    self.base = tied[0] if folders is near else _break_tie(tied, label_file, named)
                    self.dropped, self.found = dropped, best
                if self.found > len(probes) / 2:
                    return

    @classmethod
    def find_one(cls, source: Source, label_file: Path, names: Iterable[str]) -> str:
        """For a label file with a single image: the path of the first name that exists."""
        names = [name for name in names if name]
        for name in names:
            if (finder := cls(source, label_file, [name])).found:
                return finder(name)
        return str(label_file.parent / names[0].replace("\0", ""))

    def __call__(self, name: str) -> str:
        """The image's path. Where there is no such image, the path at which it should be."""
        parts = _parts(name)
        found = self._locate_tail(self.base, parts, self.dropped) or self._locate(self.base, parts)
        return found or os.path.join(self.base, *_drop(parts, self.dropped))

    def _count(self, folder: Path, probes: list[list[str]], dropped: int) -> int:
        return sum(self._locate_tail(folder, parts, dropped) is not None for parts in probes)

    def _locate_tail(self, base: Path, parts: list[str], dropped: int) -> str | None:
        end = _drop(parts, dropped)
        found = self._locate(base, end)
        if found is None and "upload" in parts[:-1]:
            return self._locate(base, [*end[:-1], _UPLOAD_PREFIX.sub("", end[-1])])
        return found

    def _locate(self, base: Path, parts: list[str]) -> str | None:
        path = os.path.join(base, *parts)
        if packs.is_file(path) and (is_image(path) or not _exists_with_suffix(path)):
            return path
        path = str(base)
        for part in parts:
            exact = os.path.join(path, part)
            if part is not parts[-1] and os.path.isdir(exact):
                path = exact
            elif actual := self._aliases(path).get(fold_name(part)):
                path = os.path.join(path, actual)
            else:
                return None
        return path if packs.is_file(path) else None


def _is_named_after(label_file: Path, probes: list[list[str]]) -> bool:
    """Whether the file labels one image, and its split word comes from that image's name."""
    names = {tuple(parts) for parts in probes if parts}
    if len(images := {parts for parts in names if is_image(parts[-1])} or names) != 1:
        return False
    stem = os.path.splitext(_UPLOAD_PREFIX.sub("", images.pop()[-1]))[0]
    return split_named(stem) is not None and fold_name(stem) in fold_name(label_file.name)


def _exists_with_suffix(path: str) -> bool:
    return any(packs.is_file(path + suffix) for suffix in SUFFIXES)


def _parts(name: str) -> list[str]:
    name = url_to_path(name.strip()).replace("\\", "/").replace("\0", "")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    return ["/", *parts] if name.startswith("/") else parts


def _drop(parts: list[str], count: int) -> list[str]:
    return parts[min(count, len(parts) - 1) :]


def _candidate_folders(source: Source, label_file: Path) -> tuple[list[Path], list[Path]]:
    """The usual image folders in order of preference, and then other folders nearby."""
    if source.options.images:
        return [Path(source.options.images)], []
    here, subfolders = label_file.parent, source.listings.subfolders
    near = [here, here / label_file.stem, *(here / name for name in _USUAL_FOLDERS)]
    inside = subfolders(here)
    around = [here.parent, *(f for f in subfolders(here.parent) if _IMAGE_FOLDER.search(f.name))]
    far = [*inside, *(deeper for folder in inside[:20] for deeper in subfolders(folder)), *around]
    far += [source.root, *(f for folder in around[1:] for f in subfolders(folder))]
    near = [folder for folder in near if os.path.isdir(folder)]
    return near, [folder for folder in dict.fromkeys(far) if folder not in near][:_MAX_FOLDERS]


def _break_tie(folders: list[Path], label_file: Path, named: Path) -> Path:
    """Choose among folders that hold the same names, such as `train/1.png` and `test/1.png`."""
    folders = list({folder.resolve(): folder for folder in folders}.values())
    split = split_named(named.name) or split_named(label_file.parent.name)
    for fits in (
        lambda f: split and split == (split_named(f.name) or split_named(f.parent.name)),
        lambda f: f.name in re.split(r"[\W_]", label_file.stem),
        lambda f: label_file.parent in f.parents,
    ):
        folders = [folder for folder in folders if fits(folder)] or folders
    if len(folders) > 1:
        raise UserError(
            f"{label_file}: its images could be in {folders[0]} or in {folders[1]}. "
            "Set `images` (--images) to the right folder."
        )
    return folders[0]
