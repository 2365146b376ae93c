"""The typed labels of a workspace, matched with the images that it has now."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from dan_core.datasets.splits import SPLITS, Split
from dan_core.io import files
from stages.common import layout
from stages.common.console import warn
from stages.common.records import contents, typed
from stages.common.records.typed import TypedLabel
from stages.label.reading import Record
from stages.label.review import importing
from stages.label.review.matching import Candidate
from stages.label.settings import TypedLabelSettings

_CHANGES = "typed.txt"


class LabelMatcher:
    def __init__(
        self,
        job: TypedLabelSettings,
        sources: importing.Sources,
        unlabelled: Callable[[], Iterable[Record]] = list,
    ) -> None:
        self._job, self._sources, self._unlabelled = job, sources, unlabelled
        importing.update(self._sources, self._candidates)
        self._answers = typed.by_hash(typed.read())
        self.records = [r for r in unlabelled() if self.of(r)] if self._answers else []
        """The unlabelled images that have an answer."""

    def of(self, record: Record) -> TypedLabel | None:
        """A line may be known by its place on its page, or by its own pixels."""
        known = (self._answers[key] for key in _keys(record) if key in self._answers)
        return max(known, key=lambda answer: answer.time, default=None)

    def finish(self, folder: Path) -> None:
        """Note the images' names, name what is lost, and tell `priors` of changes, in `folder`."""
        names = {key: record["id"] for record in self.records for key in _keys(record)}
        names |= self._labelled["val"] | self._labelled["train"]
        with typed.editing() as answers:
            answers[:] = [
                a.model_copy(update={"name": names.get(a.hash or "", a.name)}) for a in answers
            ]
        unused = [a for a in typed.current(answers) if a.hash not in names]
        tested = [a for a in unused if a.hash in self._labelled["test"]]
        _warn(tested, "are for test images, which are scored by their own labels")
        _warn([a for a in unused if a not in tested], "are for images that are gone or changed")
        if changes := self._changes():
            files.write_text(folder / _CHANGES, files.value_hash(changes) + "\n")

    def _changes(self) -> dict[str, str | None]:
        """The corrections of labelled sets, but for those that `priors` watches for itself."""
        file = self._job.corrections
        rows = self._sources[importing.name_of(Path(file))] if file else []
        watched = {(entry.row, entry.text, entry.unreadable) for entry in rows}
        return {
            key: answer.label
            for key, answer in self._answers.items()
            if (key in self._labelled["train"] or key in self._labelled["val"])
            and (answer.row, answer.text, answer.unreadable) not in watched
        }

    @cached_property
    def _labelled(self) -> dict[Split, dict[str, str]]:
        """For each split, the ids of the samples that have an answer, by their hashes."""
        return {
            split: {
                image.hash: row["id"]
                for name in (self._job.sets if self._answers else ())
                for row, image in contents.read_rows(layout.SHARDS / name, split, ["id"])
                if image.hash in self._answers
            }
            for split in SPLITS
        }

    def _candidates(self) -> Iterator[Candidate]:
        columns = ["text", "image", "width", "height"]
        for record in (record for record in self._unlabelled() if not record["problem"]):
            yield Candidate(layout.TAUGHT, **{key: record[key] for key in ("id", "hash", *columns)})
        for name in self._job.sets:
            for split in ("train", "val"):
                for row, image in contents.read_rows(layout.SHARDS / name, split, ["id", *columns]):
                    yield Candidate(name, hash=image.hash, **row)


def _keys(record: Record) -> list[str]:
    return [] if record["problem"] else [record["hash"], record["content"]]


def _warn(answers: list[TypedLabel], cause: str) -> None:
    if answers:
        listed = "".join(f"\n  {answer.name} ({answer.source})" for answer in answers)
        warn(f"label: {len(answers):,} typed labels {cause}. They stay in {layout.TYPED}:{listed}")
