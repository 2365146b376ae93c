"""Active learning. A round is a workbook of uncertain images, and their Label Studio tasks."""

import heapq
import re
from operator import itemgetter
from pathlib import Path

from dan_core.datasets.files.folders import names_in
from dan_core.io import files
from stages.common import layout
from stages.common.console import say
from stages.common.records import review_workbook
from stages.label.reading import CropRecord
from stages.label.review import label_studio

_LAST_ROUND = layout.WORK / "round.json"
"""The hashes of the last round's files. A file that has changed is never overwritten."""


class ReviewQueue:
    """Uncertainty sampling: the readings with a probability nearest 0.5, one for each text.

    A likelier reading is probably right, and a very unlikely one is often no text at all.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._by_text: dict[str, CropRecord] = {}

    def add(self, record: CropRecord, probability: float) -> None:
        rival = self._by_text.get(record["text"])
        uncertainty = probability * (1 - probability)
        if record["text"] and (rival is None or uncertainty > rival["uncertainty"]):
            scores = {"suspicion": round(1 - probability, 4), "uncertainty": uncertainty}
            self._by_text[record["text"]] = record | scores
        if len(self._by_text) > 2 * self._size:
            self._by_text = {kept["text"]: kept for kept in self._most_uncertain()}

    def _most_uncertain(self) -> list[CropRecord]:
        return heapq.nlargest(self._size, self._by_text.values(), key=itemgetter("uncertainty"))

    def write(self) -> None:
        chosen = self._most_uncertain()
        rows = [item | {"set": layout.PSEUDO_LABELS, "reading": item["text"]} for item in chosen]
        if not rows:
            return
        book = _next_book()
        with files.atomic(book) as scratch:
            review_workbook.write(scratch, rows)
        label_studio.write(book.with_suffix(".json"), rows)
        files.write_json(_LAST_ROUND, _hashes(book))
        say(
            f"label: the {len(rows):,} images most worth a label are in {book}. "
            "Type into its `correction` column and run `dvc repro`, or use `dan-pipeline review`."
        )


def _next_book() -> Path:
    """Reuse the last workbook, unless it was changed, is open, or was saved in another format."""
    matches = (re.search(r"round-(\d+)", name) for name in names_in(layout.REVIEW))
    last = max((int(match[1]) for match in matches if match), default=0)
    book = layout.REVIEW / f"round-{last}.xlsx"
    is_untouched = _LAST_ROUND.exists() and files.read_json(_LAST_ROUND) == _hashes(book)
    return book if is_untouched else book.with_stem(f"round-{last + 1}")


def _hashes(book: Path) -> dict[str, str]:
    """Hash the round's files. They include the lock file of an open workbook."""
    related = (path for path in layout.REVIEW.glob(f"*{book.stem}.*") if path.is_file())
    return {path.name: files.file_hash(path) for path in related}
