"""What the page can ask for and do. `app.py` gives each method an address."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from dan_core.errors import UserError
from dan_core.text.protocols import nfc
from pipeline.params.schema import Params
from pipeline.review import estimate, index, sources
from pipeline.review.index import Item
from pipeline.review.labels import Labels, Snapshot, Submission, as_text, value_of
from pipeline.review.selection import Order, Selection
from pipeline.review.training import Training
from stages.common import layout

Json = dict[str, Any]
_MAX_CHARACTERS, _SAMPLED_TEXTS = 200, 2000


class UnknownItemError(UserError):
    """The id is not that of an image in this workspace."""


class Session:
    def __init__(self, params: Params, trains: bool) -> None:
        self.params, self.fields = params, params.fields.names if params.fields else []
        self.labels, self.selection = Labels(self.fields), Selection()
        # A cluster's time is not spent unasked.
        self.training = Training(trains and bool(params.label.paths) and not params.ray.address)

    def find(self, key: str) -> Item:
        if item := index.find(key):
            return item
        raise UnknownItemError("This image is not in the workspace. Reload the page.")

    def show(self, items: Sequence[Item]) -> list[Json]:
        labels = self.labels.now()
        return [self._shown(item, labels) for item in items]

    def next(self, order: Order, count: int, shown: Sequence[str]) -> list[Json]:
        return self.show(self.selection.next(self.labels.now(), order, count, shown))

    def sure(self, count: int) -> list[Json]:
        return self.show(self.selection.sure(self.labels.now(), count))

    def answer(self, answers: Sequence[Submission]) -> list[Json]:
        items = [self.find(answer.id) for answer in answers]
        self.labels.save(list(zip(answers, items, strict=True)), self.selection.random)
        self.training.start_if_due(self.labels.now())
        return self.show(items)

    def suspects(self, start: int, count: int) -> Json:
        found = index.items("origin = 'suspect' ORDER BY rowid")
        return {"total": len(found), "items": self.show(found[start : start + count])}

    def search(self, words: str, start: int, count: int) -> Json:
        """Among the labels and their images' names, in any case. The newest come first."""
        typed = self.labels.now().by_hash
        sql = "SELECT hash, name FROM items WHERE hash IN (SELECT value FROM json_each(:keys))"
        names = dict(index.query(sql, keys=list(typed)))
        newest = sorted(names, key=lambda key: typed[key].time, reverse=True)
        rows = [(key, names[key], value_of(typed[key])) for key in newest]
        given = index.query(
            "SELECT hash, name, label FROM items WHERE origin = 'labelled' ORDER BY rowid"
        )
        rows += [(key, name, json.loads(label)) for key, name, label in given if key not in typed]
        wanted = nfc(words.strip()).casefold()
        keys = [k for k, name, own in rows if wanted in nfc(f"{name}\n{as_text(own)}").casefold()]
        keys = list(dict.fromkeys(keys))
        return {
            "total": len(keys),
            "items": self.show(list(map(self.find, keys[start : start + count]))),
        }

    def status(self) -> Json:
        labels, model = self.labels.now(), index.note("model", {})
        sql = """SELECT count(*), count(model), count(problem) FROM files
        WHERE origin = 'unlabelled'"""
        [(files, read, unusable)] = index.query(sql)
        sql = "SELECT count(DISTINCT file) FROM items WHERE origin = 'unlabelled' AND model != :key"
        [(stale,)] = index.query(sql, key=model.get("key"))
        sql = f"SELECT count(DISTINCT hash) FROM items WHERE {index.OPEN}"
        [(left,)] = index.query(sql, closed=list(labels.by_hash))
        estimates = estimate.history(labels)
        learnt = index.query("SELECT labels FROM models WHERE key = :key", key=model.get("key"))
        return {
            "workspace": layout.home().name.encode(errors="replace").decode(),
            "kind": sources.kind_of(self.params),
            "fields": self.fields,
            "has_audit": self.params.audit.enabled,
            "files": {"total": files, "read": read, "fresh": read - stale, "unusable": unusable},
            "labelled": len(labels.by_hash),
            "left": left,
            "skipped": len(self.selection.skipped - labels.by_hash.keys()),
            "model": {"key": model["key"], "labels": learnt[0][0]} if model else None,
            "conventions": sorted(
                {r.description for c in list(labels.conventions.values()) for r in c.rules}
            ),
            "estimates": [
                {
                    key: getattr(own, key)
                    for key in ("model", "labels", "n", "accuracy", "low", "high")
                }
                for own in estimates
            ],
            "advice": estimate.advice(estimates, labels, self.selection.doubtful),
            "training": self.training.status(labels),
            "problem": index.note("problem"),
        }

    def characters(self) -> list[str]:
        """Those that a keyboard may lack: the labels' first, then the readings' and the model's."""
        counts = Counter("".join(as_text(value_of(e)) for e in self.labels.now().by_hash.values()))
        given = index.items(f"origin = 'labelled' LIMIT {_SAMPLED_TEXTS}")
        counts.update("".join(as_text(item.label) for item in given))
        sure = index.items(f"origin = 'unlabelled' AND confidence > 0.5 LIMIT {_SAMPLED_TEXTS}")
        read = Counter("".join(as_text(item.reading) for item in sure))
        alphabet = index.note("model", {}).get("alphabet", "")
        ranked = [char for char, _ in (*counts.most_common(), *read.most_common())]
        ranked += alphabet if len(alphabet) <= 2 * _MAX_CHARACTERS else ""
        return [char for char in dict.fromkeys(ranked) if not char.isascii()][:_MAX_CHARACTERS]

    def _shown(self, item: Item, labels: Snapshot) -> Json:
        entry, rules = labels.by_hash.get(item.hash), labels.conventions
        edges = {number: own for number, *own in item.doubts}
        _, moved = (
            rules[""].mark(item.reading, list(edges)) if isinstance(item.reading, str) else ("", {})
        )
        return {
            "id": item.hash,
            "kind": item.kind,
            "name": item.name,
            "size": [item.width, item.height],
            "reading": item.reading,
            "proposal": labels.written(item.reading),
            "confidence": item.confidence if item.model and item.reading else None,
            "doubts": [{"index": new, "edges": edges[old]} for old, new in moved.items()],
            "polygons": item.polygons,
            "lines": [
                {
                    "polygon": polygon,
                    "texts": {name: rules[name].apply(text) for name in self.fields},
                }
                for text, polygon in item.lines
            ],
            "random": item.hash in self.selection.random,
            "label": labels.value_of(item),
            "unreadable": bool(entry and entry.unreadable),
            "source": entry.source if entry else "your files" if item.label else None,
            "version": entry.time if entry else "",
        }
