"""The typed labels as the page sees them, and saving its answers."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pydantic import BaseModel

from dan_core.errors import UserError
from dan_core.fields import candidates
from pipeline.review import conventions, index
from pipeline.review.conventions import Conventions, Pair
from pipeline.review.index import Item, Value
from stages.common.records import label_store
from stages.common.records.label_store import Answers, TypedLabel

_PHOTOS_FOR_CONVENTIONS = 60


class Submission(BaseModel, extra="forbid"):
    """What the page sends for one item: `text`, `answers`, `unreadable` or `retract`."""

    id: str
    text: str | None = None
    answers: Answers | None = None
    unreadable: bool = False
    retract: bool = False
    reading: Value | None = None
    """The model's own text for what was shown. A newer model may have read the item since."""
    version: str | None = None
    """That of the label that was shown. If it has changed since, the answer is refused."""


class ConflictError(UserError):
    """Another tab or program has labelled the image meanwhile."""


@dataclass(frozen=True)
class Snapshot:
    """The labels at one moment."""

    entries: Sequence[TypedLabel]

    @cached_property
    def by_hash(self) -> dict[str, TypedLabel]:
        """From old to new."""
        return {entry.hash: entry for entry in label_store.current(self.entries) if entry.hash}

    def value_of(self, item: Item) -> Value | None:
        """Its typed label, or else that of the user's files. None if unreadable or unlabelled."""
        return value_of(entry) if (entry := self.by_hash.get(item.hash)) else item.label

    def written(self, reading: Value | None) -> Value | None:
        """A reading, as the user would write it."""
        if not isinstance(reading, dict):
            return reading and self.conventions[""].apply(reading)
        own = ((name, map(self.conventions[name].apply, texts)) for name, texts in reading.items())
        return {name: list(filter(None, texts)) for name, texts in own}

    @cached_property
    def conventions(self) -> dict[str, Conventions]:
        """By field. Crops and lines have the field ""."""
        pairs: dict[str, list[Pair]] = defaultdict(list)
        typed = self.by_hash.values()
        pairs[""] = [(e.reading, e.text) for e in typed if isinstance(e.reading, str) and e.text]
        for entry in [e for e in typed if e.answers][-_PHOTOS_FOR_CONVENTIONS:]:
            lines = item.lines if (item := index.find(str(entry.hash))) else []
            printed = {candidates.key(text): text for text, _ in lines}
            for name, texts in (entry.answers or {}).items():
                pairs[name] += [
                    (printed[k], x) for x in texts if (k := candidates.key(x)) in printed
                ]
        return defaultdict(Conventions, {n: conventions.learn(own) for n, own in pairs.items()})


class Labels:
    def __init__(self, fields: Sequence[str]) -> None:
        self._fields, self._store, self._lock = fields, label_store.CachedStore(), threading.RLock()
        self._snapshot = Snapshot([])

    def now(self) -> Snapshot:
        with self._lock:
            self._store.refresh()
            if self._snapshot.entries is not self._store.entries:
                self._snapshot = Snapshot(self._store.entries)
            return self._snapshot

    def save(self, given: Sequence[tuple[Submission, Item]], random: set[str]) -> None:
        """All or none. `random` holds the ids that were drawn at random."""
        with self._lock:
            known = self.now().by_hash
            self._store.add([self._entry(a, x, known.get(x.hash), random) for a, x in given])

    def _entry(
        self, answer: Submission, item: Item, old: TypedLabel | None, random: set[str]
    ) -> TypedLabel:
        new = TypedLabel(hash=item.hash, name=item.name, source=label_store.REVIEW_PAGE)
        if not answer.retract:
            earlier = old.reading if old and old.reading is not None else answer.reading
            new = new.replace(
                **self._label(answer, item),
                reading=item.reading if earlier is None else earlier,
                random=item.hash in random or bool(old and old.random),
            )
        if old and answer.version not in (None, old.time) and value_of(old) != value_of(new):
            raise ConflictError(f"{item.name} was labelled elsewhere meanwhile: {_describe(old)}.")
        return new

    def _label(self, answer: Submission, item: Item) -> dict[str, object]:
        if answer.unreadable:
            empty = {name: list[str]() for name in self._fields} if item.kind == "photo" else None
            return {"unreadable": True, "answers": empty}
        if item.kind != "photo":
            return {"text": _checked(answer.text or "", item)}
        if answer.answers is None or answer.answers.keys() != set(self._fields):
            raise UserError(f"Give answers for {', '.join(self._fields)}. A list may be empty.")
        given = {name: [x for x in answer.answers[name] if x.strip()] for name in self._fields}
        return {
            "answers": {n: list({_checked(x, item): 0 for x in own}) for n, own in given.items()}
        }


def value_of(entry: TypedLabel) -> Value | None:
    return None if entry.unreadable else entry.answers or entry.text


def as_text(value: Value | None) -> str:
    texts = (x for own in value.values() for x in own) if isinstance(value, dict) else [value or ""]
    return " | ".join(texts)


def are_same(first: Value | None, second: Value | None) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return all(set(own) == set(second.get(name, ())) for name, own in first.items())
    return first == second


def _checked(text: str, item: Item) -> str:
    if not text.strip():
        raise UserError(f"{item.name} has no text. Type it, or mark the image as unreadable.")
    try:
        return label_store.as_label(text)
    except ValueError as error:
        raise UserError(f"The text for {item.name} {error}.") from None


def _describe(entry: TypedLabel) -> str:
    return "unreadable" if entry.unreadable else f"“{as_text(value_of(entry))}”"
