"""Which items the page asks for: doubtful and varied ones, with a random share mixed in."""

import threading
from collections.abc import Sequence
from typing import Literal

from rapidfuzz import fuzz, process

from pipeline.review import index
from pipeline.review.index import Item
from pipeline.review.labels import Snapshot, as_text

Order = Literal["doubt", "random", "name"]
RANDOM_ONE_IN = 5
_CANDIDATES, _RECENT = 100, 50
_SURE = 0.9
_SORTED = {"random": "draw", "name": index.FILE_ORDER}


class Selection:
    """It remembers what it has offered and what was skipped, until the server ends."""

    def __init__(self) -> None:
        self.random: set[str] = set()
        self.skipped: set[str] = set()
        self.doubtful: set[str] = set()
        self._offered: set[str] = set()
        self._lock = threading.Lock()

    def next(self, labels: Snapshot, order: Order, count: int, shown: Sequence[str]) -> list[Item]:
        """The items to follow those that are `shown`."""
        with self._lock:
            done = {*labels.by_hash, *self.skipped, *shown}
            at_random = _open(done, "ORDER BY draw", count)
            # What was drawn waits for its turn, unless nothing else is left.
            closed = done if order == "name" else done | self.random
            if order == "doubt":
                others = _varied(_doubtful(closed), labels, count + 1)
            else:
                others = _open(closed, f"ORDER BY {_SORTED[order]}", 2 * count)
            chosen: dict[str, Item] = {}
            for turn in range(first := len(self._offered & done), first + count):
                is_random = turn % RANDOM_ONE_IN == 0 and order != "name"
                left = (
                    x
                    for x in (at_random if is_random else others + at_random)
                    if x.hash not in chosen
                )
                if item := next(left, None):
                    chosen[item.hash] = item
                    if is_random:
                        self.random.add(item.hash)
                    elif order == "doubt":
                        self.doubtful.add(item.hash)
            self._offered |= chosen.keys()
            return list(chosen.values())

    def sure(self, labels: Snapshot, count: int) -> list[Item]:
        closed = {*labels.by_hash, *self.skipped, *self.random}
        return _open(closed, f"AND confidence >= {_SURE} ORDER BY confidence DESC", count)


def _open(closed: set[str], rest: str, count: int, **values: object) -> list[Item]:
    """One for each image, however many copies it has."""
    found: dict[str, Item] = {}
    for item in index.stream(f"{index.OPEN} {rest}", closed=closed, **values):
        found.setdefault(item.hash, item)
        if len(found) == count:
            break
    return list(found.values())


def _doubtful(closed: set[str]) -> list[Item]:
    """An earlier model's doubts count only until the newest has read enough."""
    key, rest = index.note("model", {}).get("key"), "ORDER BY confidence, rowid"
    fresh = _open(closed, f"AND model = :model {rest}", _CANDIDATES, model=key)
    return fresh if len(fresh) == _CANDIDATES else _open(closed, rest, _CANDIDATES)


def _varied(candidates: list[Item], labels: Snapshot, count: int) -> list[Item]:
    """By doubt, which counts for less if the text resembles one that was just labelled."""
    texts = [as_text(item.reading) for item in candidates]
    recent = [as_text(entry.reading) for entry in list(labels.by_hash.values())[-_RECENT:]]
    likeness, chosen = [_likeness(text, recent) for text in texts], list[int]()

    def worth(number: int) -> float:
        return (1 - candidates[number].confidence) * (1 - 0.5 * likeness[number] ** 4)

    while left := [n for n in range(len(texts)) if n not in chosen and len(chosen) < count]:
        chosen.append(best := max(left, key=worth))
        likeness = [
            max(old, _likeness(x, [texts[best]])) for old, x in zip(likeness, texts, strict=True)
        ]
    return [candidates[number] for number in chosen]


def _likeness(text: str, others: Sequence[str]) -> float:
    nearest = process.extractOne(text, others, scorer=fuzz.ratio)
    return nearest[1] / 100 if nearest else 0.0
