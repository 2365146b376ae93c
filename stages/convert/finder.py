"""Finding the image that a label names, though the name was written on another machine."""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path

from dan_core.errors import UserError
from dan_core.images.decoding import SUFFIXES
from dan_core.text.protocols import nfc
from stages.common.sources.clutter import is_clutter
from stages.convert.source import Source, is_image, split_named

PROBES = 50
"""The number of names that decide which folder a file's names are relative to."""
_USUAL = ("images", "imgs", "image", "img")
_PICTURES = re.compile("(?i)image|img")
_MOST_FOLDERS = 300


class Finder:
    """Forgives backslashes, letter case, decomposed accents, a missing suffix, a stale prefix."""

    def __init__(self, source: Source, label_file: Path, names: Iterable[str]) -> None:
        self._listing = lru_cache(maxsize=256)(_listing)
        self.base, self.dropped, self.found = label_file.parent, 0, 0
        probes = [_parts(name) for name in islice(names, PROBES)]
        near, far = _candidates(source, label_file)
        for dropped in range(min(max(map(len, probes), default=0), 12)):
            for folders in (near, far):
                hits = {folder: self._count(folder, probes, dropped) for folder in folders}
                most = max(hits.values(), default=0)
                if most > self.found:
                    tied = [folder for folder, count in hits.items() if count == most]
                    self.base = tied[0] if folders is near else _choose(tied, label_file)
                    self.dropped, self.found = dropped, most
                if self.found > len(probes) / 2:
                    return

    def __call__(self, name: str) -> str:
        """The image's path. Where there is no such image, the path at which it should be."""
        parts = _parts(name)
        return (
            self._locate(self.base, _drop(parts, self.dropped))
            or self._locate(self.base, parts)
            or os.path.join(self.base, *_drop(parts, self.dropped))
        )

    def _count(self, folder: Path, probes: list[list[str]], dropped: int) -> int:
        return sum(self._locate(folder, _drop(parts, dropped)) is not None for parts in probes)

    def _locate(self, base: Path, parts: list[str]) -> str | None:
        path = os.path.join(base, *parts)
        if os.path.isfile(path) and (is_image(path) or not _twin(path)):
            return path
        path = str(base)
        for part in parts:
            exact = os.path.join(path, part)
            if part is not parts[-1] and os.path.isdir(exact):
                path = exact
            elif actual := self._listing(path).get(_fold(part)):
                path = os.path.join(path, actual)
            else:
                return None
        return path if os.path.isfile(path) else None


def _twin(path: str) -> bool:
    return any(os.path.isfile(path + suffix) for suffix in SUFFIXES)


def _parts(name: str) -> list[str]:
    name = name.strip().replace("\\", "/").replace("\0", "")
    return ["/"] * name.startswith("/") + [
        part for part in name.split("/") if part not in ("", ".")
    ]


def _drop(parts: list[str], count: int) -> list[str]:
    return parts[min(count, len(parts) - 1) :]


def _fold(name: str) -> str:
    return nfc(name).casefold()


def _listing(folder: str) -> dict[str, str | None]:
    """Loose spellings of a folder's names. One that fits two files stands for neither."""
    try:
        names = [name for name in os.listdir(folder) if not is_clutter(name)]
    except OSError:
        return {}
    whole: dict[str, str | None] = {}
    stems: dict[str, str | None] = {}
    for name in names:
        whole[_fold(name)] = None if _fold(name) in whole else name
        if is_image(name):
            stem = _fold(name.rpartition(".")[0])
            stems[stem] = None if stem in stems else name
    return stems | whole


def _candidates(source: Source, label_file: Path) -> tuple[list[Path], list[Path]]:
    """The folders in which images usually are, in order; and other folders nearby."""
    if source.options.images:
        return [Path(source.options.images)], []
    here = label_file.parent
    near = [here, here / label_file.stem, *(here / name for name in _USUAL)]
    inside = _subfolders(here)
    around = [here.parent, *(f for f in _subfolders(here.parent) if _PICTURES.search(f.name))]
    far = [*inside, *(deeper for folder in inside[:20] for deeper in _subfolders(folder)), *around]
    far += [source.root, *(f for folder in around[1:] for f in _subfolders(folder))]
    near = [folder for folder in near if folder.is_dir()]
    return near, [folder for folder in dict.fromkeys(far) if folder not in near][:_MOST_FOLDERS]


def _subfolders(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / e.name for e in entries if e.is_dir() and not is_clutter(e.name))
    except OSError:
        return []


def _choose(folders: list[Path], label_file: Path) -> Path:
    """Several folders hold images with these names, as `train/1.png` and `test/1.png` would."""
    folders = list({folder.resolve(): folder for folder in folders}.values())
    split = split_named(label_file.name) or split_named(label_file.parent.name)
    for fits in (
        lambda folder: (
            split and split == (split_named(folder.name) or split_named(folder.parent.name))
        ),
        lambda folder: folder.name in re.split(r"[\W_]", label_file.stem),
        lambda folder: label_file.parent in folder.parents,
    ):
        folders = [folder for folder in folders if fits(folder)] or folders
    if len(folders) > 1:
        raise UserError(
            f"{label_file}: its images could be in {folders[0]} or in {folders[1]}. "
            "Set `images` (--images) to the right folder."
        )
    return folders[0]
