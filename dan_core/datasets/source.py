"""What a reader is given: a folder or a file, the files in it, and the user's overrides."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.files.folders import names_in, natural, walk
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
MOST_PROBED = 500
"""Text files of a folder. More are one for each image, and these are enough to tell the format."""


def split_named(name: str) -> Split | None:
    """The split that a file or folder is named after: `gt_train.txt`, `TestLines`, `val`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    found = {_SPLIT_WORDS[word.lower()] for word in words if word.lower() in _SPLIT_WORDS}
    return found.pop() if len(found) == 1 else None


def file_names(folder: Path) -> Iterator[str]:
    return chain(names_in(folder), packs.names(folder))


@dataclass
class Source:
    path: Path
    options: ReadOptions
    is_probed: bool = True
    """`documents` leaves out the text files of a folder beyond `MOST_PROBED`."""
    listings: Listings = field(default_factory=Listings, repr=False, compare=False)
    votes: Votes = field(default_factory=Votes, repr=False, compare=False)

    @cached_property
    def root(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    @cached_property
    def folders(self) -> list[Path]:
        return list(walk(self.root))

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
                    many = name.lower().endswith(".txt") and len(names) >= MOST_PROBED
                    if (
                        not (many and self.is_probed)
                        or split_named(name)
                        or re.match("(?i)gt|label|annot|lines|words", name)
                    ):
                        names.append(name)
            found += [folder / name for name in sorted(chain(*by_suffix.values()), key=natural)]
        return found

    def named(self, pattern: str) -> list[Path]:
        return [path for path in self.documents if re.fullmatch(pattern, path.name, re.IGNORECASE)]

    def xml_files(self, root: str) -> list[Path]:
        """The XML files whose root element has this name."""
        return [file for file in self.named(r".*\.xml") if xmlfile.root_name(file) == root]

    def candidates(self, pattern: str) -> list[Path]:
        """The files of such names, or the one file that was given, whatever its name."""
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
        """The split that the nearest name on the way from the root to `path` gives."""
        parts = Path(self.relative(path)).parts
        return next(filter(None, map(split_named, reversed(parts))), None)
