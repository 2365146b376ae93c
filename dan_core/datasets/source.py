"""What a reader is given: a folder or a file, the files in it, and the user's overrides."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.files.folders import names_in, natural_key, walk
from dan_core.datasets.files.listings import Listings, is_image
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.splits import Split
from dan_core.datasets.votes import Votes
from dan_core.io import textfile, xmlfile

_SPLIT_WORDS: dict[str, Split] = {
    **dict.fromkeys(("train", "training", "trainset"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "valset", "dev"), "val"),
    **dict.fromkeys(("test", "testing", "testset"), "test"),
}
_LABEL_FOLDER = re.compile(r"(?i)labels?|gt|txt|texts?|transcriptions?|annotations?|ground.?truth")
MAX_PROBED = 500
"""Text files listed per folder. Where each image has its own, these suffice to detect a format."""


def words_in(name: str) -> list[str]:
    """The lower-case words of a name in snake_case or CamelCase."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def split_named(name: str) -> Split | None:
    """The split that a file or folder is named after: `gt_train.txt`, `TestLines`, `val`."""
    found = {_SPLIT_WORDS[word] for word in words_in(name) if word in _SPLIT_WORDS}
    return found.pop() if len(found) == 1 else None


def _is_list_name(name: str) -> bool:
    return bool(split_named(name) or re.match("(?i)gt|label|annot|lines|words", name))


def file_names(folder: Path) -> Iterator[str]:
    return chain(names_in(folder), packs.names(folder))


def image_names(folder: Path) -> Iterator[str]:
    return filter(is_image, file_names(folder))


@dataclass
class Source:
    path: Path
    options: ReadOptions
    caps_listing: bool = True
    """Whether `documents` leaves out the text files of a folder beyond `MAX_PROBED`."""
    listings: Listings = field(default_factory=Listings, repr=False, compare=False)
    votes: Votes = field(default_factory=Votes, repr=False, compare=False)

    @cached_property
    def root(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    @cached_property
    def folders(self) -> list[Path]:
        return list(walk(self.root))

    @cached_property
    def image_folders(self) -> list[Path]:
        """The folders that hold images. Empty if the source is a single file."""
        return [f for f in self.folders if any(image_names(f))] if self.path.is_dir() else []

    @cached_property
    def label_folders(self) -> dict[Path, list[Path]]:
        """The folders with names such as `labels` and `gt`, by their parent."""
        found: dict[Path, list[Path]] = {}
        for folder in self.folders:
            if _LABEL_FOLDER.fullmatch(folder.name):
                found.setdefault(folder.parent, []).append(folder)
        return found

    @cached_property
    def documents(self) -> list[Path]:
        """The files that might hold labels."""
        if not self.path.is_dir():
            return [self.path]
        found = []
        for folder in self.folders:
            by_suffix: dict[str, list[str]] = {}
            for name in file_names(folder):
                if not is_image(name):
                    names = by_suffix.setdefault(os.path.splitext(name)[1].lower(), [])
                    # Names like `labels.txt` are kept however many `0001.txt` lie beside them.
                    is_full = len(names) >= MAX_PROBED and name.lower().endswith(".txt")
                    if not (is_full and self.caps_listing) or _is_list_name(name):
                        names.append(name)
            found += [folder / name for name in sorted(chain(*by_suffix.values()), key=natural_key)]
        return found

    def named(self, pattern: str) -> list[Path]:
        return [path for path in self.documents if re.fullmatch(pattern, path.name, re.IGNORECASE)]

    def xml_files(self, root: str) -> list[Path]:
        """The XML files whose root element has this name."""
        return [file for file in self.named(r".*\.xml") if xmlfile.root_name(file) == root]

    def candidates(self, pattern: str) -> list[Path]:
        """Like `named`, but a single file that was given is returned whatever its name."""
        return self.named(pattern) if self.path.is_dir() else self.documents

    def head(self, file: Path, size: int = 65536) -> str:
        """The start of a label file, for recognising its format."""
        return textfile.head(file, size, self.options.encoding)

    def lines(self, file: Path, keep_blank: bool = False) -> Iterator[tuple[int, str]]:
        """A label file's numbered lines."""
        lines = textfile.lines(file, self.options.encoding, has_option=True)
        return ((number, line) for number, line in lines if keep_blank or line.strip())

    def read(self, file: Path) -> str:
        return textfile.read(file, self.options.encoding, has_option=True)

    def relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.root)).as_posix()

    def split_of(self, path: Path) -> Split | None:
        """The split that `path`, or else its nearest folder below the root, is named after."""
        parts = Path(self.relative(path)).parts
        return next(filter(None, map(split_named, reversed(parts))), None)
