"""The typed labels of a workspace, matched with the images that it has now."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from dan_core.datasets.splits import SPLITS, Split
from dan_core.io import files
from stages.common import layout
from stages.common.console import warn
from stages.common.records import label_store, sidecars
from stages.common.records.line_keys import LineKeys
from stages.label.reading import CropRecord
from stages.label.review import importing
from stages.label.review.hashless_rows import Candidate
from stages.label.settings import TypedLabelSettings

_CORRECTIONS_HASH = "typed.txt"
"""Changes with the corrections of labelled sets, so that DVC reruns `priors`."""


class LabelMatcher:
    def __init__(
        self,
        settings: TypedLabelSettings,
        review_files: importing.ReviewFiles,
        unlabelled: Callable[[], Iterable[CropRecord]] = list,
    ) -> None:
        self._settings, self._review_files, self._unlabelled = settings, review_files, unlabelled
        importing.update(review_files, self._candidates)
        self._by_hash = label_store.by_hash(label_store.read())
        self._lines = LineKeys(self._by_hash)
        self.records = [r for r in unlabelled() if self.label_for(r)] if self._by_hash else []
        """The unlabelled images that have a typed label."""

    def label_for(self, record: CropRecord) -> label_store.TypedLabel | None:
        """The latest label, whether it is stored under a line's position or its pixel hash."""
        known = (self._by_hash[key] for key in self._keys(record) if key in self._by_hash)
        return max(known, key=lambda entry: entry.time, default=None)

    def finish(self, folder: Path) -> None:
        """Update the store's names, warn of unused labels, and write the corrections' hash."""
        names = {key: record["id"] for record in self.records for key in self._keys(record)}
        names |= self._labelled["val"] | self._labelled["train"]
        with label_store.editing() as entries:
            for number, entry in enumerate(entries):
                if entry.hash in names:
                    entries[number] = entry.replace(name=names[entry.hash])
        unused = [e for e in label_store.current(entries) if not (e.hash in names or e.answers)]
        tested = [e for e in unused if e.hash in self._labelled["test"]]
        _warn(tested, "are for test images, which are scored by their own labels")
        _warn([e for e in unused if e not in tested], "are for images that are gone or changed")
        if changes := self._corrections():
            files.write_text(folder / _CORRECTIONS_HASH, files.value_hash(changes) + "\n")

    def _keys(self, record: CropRecord) -> list[str]:
        if record["problem"]:
            return []
        return [
            record["hash"],
            record["content"],
            *self._lines.near(record["hash"], record["height"]),
        ]

    def _corrections(self) -> dict[str, str | None]:
        """The corrections of labelled sets, except those in the file that `priors` depends on."""
        file = self._settings.corrections
        rows = self._review_files[importing.source_name(Path(file))] if file else []
        tracked = {(row.key, row.text, row.unreadable) for row in rows}
        return {
            key: entry.label
            for key, entry in self._by_hash.items()
            if (key in self._labelled["train"] or key in self._labelled["val"])
            and (entry.row, entry.text, entry.unreadable) not in tracked
        }

    @cached_property
    def _labelled(self) -> dict[Split, dict[str, str]]:
        """For each split, the ids of the samples that have a typed label, by their hashes."""
        return {
            split: {
                image.hash: row["id"]
                for name in (self._settings.sets if self._by_hash else ())
                for row, image in sidecars.read_rows(layout.SHARDS / name, split, ["id"])
                if image.hash in self._by_hash
            }
            for split in SPLITS
        }

    def _candidates(self) -> Iterator[Candidate]:
        columns = ["id", "text", "image", "width", "height"]
        for record in (record for record in self._unlabelled() if not record["problem"]):
            yield Candidate(layout.PSEUDO_LABELS, **{k: record[k] for k in ("hash", *columns)})
        for name in self._settings.sets:
            for split in ("train", "val"):
                for row, image in sidecars.read_rows(layout.SHARDS / name, split, columns):
                    yield Candidate(name, hash=image.hash, **row)


def _warn(entries: list[label_store.TypedLabel], cause: str) -> None:
    if entries:
        title = f"label: {len(entries):,} typed labels {cause}. They stay in {layout.LABEL_STORE}:"
        warn(title + "".join(f"\n  {entry.name} ({entry.source})" for entry in entries))
