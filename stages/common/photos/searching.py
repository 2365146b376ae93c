"""Searching many photographs for lines, with a cache that is keyed by each one's pixels.

With it, a killed stage resumes, and a changed answer or a new photograph costs no second search.
"""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from pydantic import TypeAdapter

from dan_core import parallel
from dan_core.fields.chooser import Chooser
from dan_core.fields.search import Search
from dan_core.finding.detector import Detector
from dan_core.finding.page import Line, Page
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from dan_core.reading.results import Character, Reading
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.compute import shared_detector, shared_model, storage
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_detector import SharedDetector
from stages.common.compute.shared_model import SharedModel
from stages.common.console import say
from stages.common.photos import locating
from stages.common.photos.records import Photo
from stages.common.photos.settings import FieldsSettings

_VERSION = 2
"""Part of the cache's key. Raise it when a change alters the lines."""
CHUNK_SIZE = 16
SECONDS_PER_PHOTO = 0.1
"""Only what Ray would save, since a process has threads of its own."""
_StoredLine = tuple[Points, int, tuple[Character, ...]]
_STORED = TypeAdapter(list[tuple[int, int, list[_StoredLine]]])


class Searcher:
    """`settings.reader` must be a model folder."""

    def __init__(self, settings: FieldsSettings) -> None:
        self.settings, self._lock = settings, threading.Lock()
        self.detector, self.reader = model_files.detector(settings.detector), Path(settings.reader)
        models = shared_detector.fingerprint(self.detector), model_folder.fingerprint(self.reader)
        key = files.value_hash([_VERSION, models, settings.size, settings.rtl])[:32]
        self._folder = layout.SEARCH_CACHE / key

    @cached_property
    def search(self) -> Search:
        detector, read = Detector.load(self.detector), Recognizer.load(self.reader).read
        return Search(detector, read, self.settings.size, self.settings.rtl)

    def looks(self, photo: Photo, pixels: Pixels) -> Iterator[Page]:
        """As `Search.looks`. Those that are not cached yet are made here."""
        known, made = self._load(photo.hash), []
        for page in self.search.looks(pixels, known):
            made.append(page)
            if len(made) > len(known):
                self._store(photo.hash, made)
            yield page

    def fill(
        self,
        title: str,
        photos: Callable[[], Iterable[Photo]],
        choosers: Sequence[Chooser],
        runtime: RuntimeSettings,
    ) -> None:
        """Search the photographs that are not cached yet, and delete other settings' caches."""
        for other in set(layout.SEARCH_CACHE.glob("*")) - {self._folder}:
            files.remove(other)
        hashes = {photo.hash for photo in photos()}
        missing = {key for key in hashes if not self._file(key).exists()}
        if done := len(hashes) - len(missing):
            say(f"{title}: {done:,} of {len(hashes):,} images were searched before")
        if not missing:
            return
        wanted = (photo for photo in photos() if photo.hash in missing)
        with Runner(title, runtime, SECONDS_PER_PHOTO * len(missing), gpus=True) as runner:
            chunks = iter(lambda: list(islice(wanted, CHUNK_SIZE)), [])
            sent = {runner.send(pickle.dumps(chunk)): len(chunk) for chunk in chunks}
            models = (
                SharedDetector.of(self.detector, runner),
                SharedModel.from_folder(self.reader, runner),
            )
            work = _ChunkSearcher(*models, self.settings, choosers)
            for _, searched in runner.map(work, list(sent), list(sent.values())):
                for key, pages in searched:
                    self._store(key, pages)

    def _file(self, key: str) -> Path:
        return self._folder / f"{key}.json"

    def _load(self, key: str) -> list[Page]:
        with suppress(FileNotFoundError, ValueError):
            stored = _STORED.validate_json(self._file(key).read_bytes())
            return [Page(w, h, tuple(map(_line, lines))) for w, h, lines in stored]
        return []

    def _store(self, key: str, pages: list[Page]) -> None:
        stored = [
            (page.width, page.height, [(x.polygon, x.row, x.reading.chars) for x in page.lines])
            for page in pages
        ]
        with self._lock:
            files.write_bytes(self._file(key), _STORED.dump_json(stored))


def _line(stored: _StoredLine) -> Line:
    polygon, row, chars = stored
    return Line(Reading("".join(char.char for char in chars), 0.0, chars), polygon, row)


@dataclass(frozen=True)
class _ChunkSearcher:
    detector: SharedDetector
    reader: SharedModel
    settings: FieldsSettings
    choosers: Sequence[Chooser]

    def __call__(self, location: str) -> list[tuple[str, list[Page]]]:
        read, rtl = shared_model.load(self.reader).read, self.settings.rtl
        search = Search(shared_detector.load(self.detector), read, self.settings.size, rtl)

        def needed(photo: Photo) -> tuple[str, list[Page]]:
            looks = search.looks(decoding.load(photo.image))
            located = locating.locate(looks, photo.labels, self.choosers, rtl)
            return photo.hash, [look.layout.page for look in located]

        return parallel.thread_map(needed, pickle.loads(storage.read(location)))  # This run's.
