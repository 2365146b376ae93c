"""Readings are kept as they arrive, so a killed stage goes on, and a rerun reads only new files."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from dan_core.io import files
from dan_core.text.protocols import Case, in_case
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.site import Site
from stages.common.console import progress, say
from stages.label import chunks, reading
from stages.label.chunks import Chunk, Source
from stages.label.reading import ChunkReader, Record
from stages.label.teachers import Teacher

LINES_ON_A_PAGE = 40
"""A guess, for estimates of time."""
_CHUNK_SECONDS, _MOST_IN_A_CHUNK = 30, 256


class Notebook:
    def __init__(self, teacher: Teacher, detector: Path | None, case: Case) -> None:
        self.teacher, self.detector, self.case = teacher, detector, case
        self.fingerprint = teacher.fingerprint()

    def split(self, sources: Sequence[Source], find: bool = False) -> list[Chunk]:
        most = min(_CHUNK_SECONDS / self.teacher.seconds_to_read(1), _MOST_IN_A_CHUNK)
        size = max(round(most / (LINES_ON_A_PAGE if find else 1)), 1)
        finder = files.file_hash(self.detector) if find and self.detector else ""
        return list(chunks.split(sources, size, self.fingerprint + finder, find))

    def fill(self, wanted: Sequence[Chunk], site: Site) -> None:
        """Read the chunks that are not kept yet, and forget all others."""
        missing = [chunk for chunk in wanted if not _path(chunk).exists()]
        total, done = _count(wanted), _count(wanted) - _count(missing)
        if done:
            say(f"label: {done:,} of {total:,} images were read before")
        crops = sum(len(c.sources) * (LINES_ON_A_PAGE if c.find else 1) for c in missing)
        with (
            Runner(site, self.teacher.seconds_to_read(crops), wants_gpus=True) as runner,
            progress("label", total) as update,
        ):
            detector = runner.share(self.detector) if self.detector else None
            work = ChunkReader(self.teacher.for_tasks(runner), detector)
            for number, data in runner.map(work, missing, partial(reading.sent, runner)):
                with files.atomic(_path(missing[number])) as scratch:
                    scratch.write_bytes(data)
                update(done := done + len(missing[number].sources))
        for path in set(layout.READINGS.iterdir()) - set(map(_path, wanted)):
            files.remove(path)

    def records(self, read: Iterable[Chunk]) -> Iterator[Record]:
        for chunk in read:
            for record in reading.stored(_path(chunk)):
                yield record | {"text": in_case(record["text"] or "", self.case)}


def _path(chunk: Chunk) -> Path:
    return layout.READINGS / f"{chunk.key}.parquet"


def _count(some: Iterable[Chunk]) -> int:
    return sum(len(chunk.sources) for chunk in some)
