"""The `review` folder: doubtful images go there for the user to label, and labels come back.

Each round is a workbook and the same images as Label Studio tasks. A round that the user has
worked on is never written again.
"""

import heapq
import unicodedata
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from stages.common import layout
from stages.common.console import say
from stages.common.records import corrections
from stages.common.sources.folders import names_in, natural
from stages.label import label_studio
from stages.label.reading import Record

Typed = dict[str, tuple[str | None, str]]
"""By id: the label, or None to drop the image, and the file that says so."""


def typed(corrections_file: str | None) -> Typed:
    """Where files disagree, the last by name wins."""
    names = sorted(names_in(layout.REVIEW), key=natural) if layout.REVIEW.is_dir() else []
    paths = [
        *(layout.REVIEW / name for name in names),
        *map(Path, filter(None, [corrections_file])),
    ]
    found = {key: (label, path.name) for path in paths for key, label in _labels(path)}
    for key, (label, name) in found.items():
        if any(unicodedata.category(char) == "Cc" for char in label or ""):
            raise UserError(f"{name}: the label of {key} holds a control character. Type it again.")
    return found


def _labels(path: Path) -> Iterator[tuple[str, str | None]]:
    if path.suffix.lower() == ".json":
        yield from label_studio.read(path)
    elif path.suffix.lower() == ".xlsx":
        found = corrections.read(path).items()
        yield from ((key, label) for (name, key), label in found if name == layout.TAUGHT)


class Shortlist:
    """The readings nearest to an even chance, one for each text. The user's label tells most
    there: a surer reading is probably right, and a hopeless one is often no text at all.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._by_text: dict[str, Record] = {}

    def offer(self, record: Record, trust: float) -> None:
        rival = self._by_text.get(record["text"])
        record = record | {"suspicion": round(1 - trust, 4), "doubt": trust * (1 - trust)}
        if record["text"] and (rival is None or record["doubt"] > rival["doubt"]):
            self._by_text[record["text"]] = record
        if len(self._by_text) > 2 * self._size:
            self._by_text = {kept["text"]: kept for kept in self._best()}

    def _best(self) -> list[Record]:
        return heapq.nlargest(self._size, self._by_text.values(), key=lambda item: item["doubt"])

    def write(self) -> None:
        rows = [item | {"set": layout.TAUGHT, "reading": item["text"]} for item in self._best()]
        if not rows:
            return
        rounds = (layout.REVIEW / f"round-{number}.xlsx" for number in count(1))
        book = next(path for path in rounds if _is_untouched(path))
        with files.atomic(book) as scratch:
            corrections.write(scratch, rows)
        label_studio.write(book.with_suffix(".json"), rows)
        say(
            f"label: the {len(rows):,} images most worth a label are in {book}. "
            "Type into its `correction` column, save it, and run `dvc repro`."
        )


def _is_untouched(book: Path) -> bool:
    return not any(
        any(_labels(path)) for path in (book, book.with_suffix(".json")) if path.exists()
    )
