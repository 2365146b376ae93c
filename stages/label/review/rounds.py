"""A round is a workbook of doubtful images, and the same images as Label Studio tasks."""

import heapq
import re
from pathlib import Path

from dan_core.datasets.files.folders import names_in
from dan_core.io import files
from stages.common import layout
from stages.common.console import say
from stages.common.records import corrections
from stages.label.reading import Record
from stages.label.review import label_studio

_WRITTEN = layout.WORK / "round.json"
"""The hashes of the last round's files. A file that differs from them is never written."""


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
        book = _next_book()
        with files.atomic(book) as scratch:
            corrections.write(scratch, rows)
        label_studio.write(book.with_suffix(".json"), rows)
        files.write_json(_WRITTEN, _hashes(book))
        say(
            f"label: the {len(rows):,} images most worth a label are in {book}. "
            "Type into its `correction` column, save it, and run `dvc repro`."
        )


def _next_book() -> Path:
    """The last round's, if nobody has changed it, has it open, or has saved it in another form."""
    found = (re.search(r"round-(\d+)", name) for name in names_in(layout.REVIEW))
    last = max((int(match[1]) for match in found if match), default=0)
    book = layout.REVIEW / f"round-{last}.xlsx"
    is_untouched = _WRITTEN.exists() and files.read_json(_WRITTEN) == _hashes(book)
    return book if is_untouched else book.with_stem(f"round-{last + 1}")


def _hashes(book: Path) -> dict[str, str]:
    """An open workbook has a lock file beside it, which has its name too."""
    related = (path for path in layout.REVIEW.glob(f"*{book.stem}.*") if path.is_file())
    return {path.name: files.file_hash(path) for path in related}
