"""A model's `fields` folder: the detector, a general recogniser, and each field's chooser."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, Self

from pydantic import Field

from dan_core import parallel
from dan_core.fields import answers
from dan_core.fields.answers import Answer
from dan_core.fields.chooser import Chooser
from dan_core.fields.search import Search
from dan_core.finding.detector import Detector
from dan_core.finding.page import Page, Read
from dan_core.images import page_images
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.models import model_folder
from dan_core.models.ppocr.imported_graph import Origin
from dan_core.settings import Settings

FORMAT = 1
DESCRIPTION, DETECTOR, READER = "fields.json", model_folder.DETECTOR, "reader"


class Fields(Settings):
    """What `fields.json` holds."""

    format: Literal[1] = 1
    size: int
    rtl: bool
    """Those of `Search`."""
    is_quick: bool
    """Whether the search takes quick looks, which end once every field has a clear candidate."""
    detector: Origin
    reader: Origin
    trained_on: str = Field("", repr=False)
    """Short hashes of the photographs that the choosers learnt from."""
    choosers: list[Chooser]

    @classmethod
    def read(cls, folder: Path) -> Self:
        return model_folder.read_record(cls, folder / DESCRIPTION, FORMAT)

    @property
    def names(self) -> list[str]:
        return [chooser.name for chooser in self.choosers]


@dataclass(frozen=True)
class Finder:
    fields: Fields
    search: Search

    @classmethod
    def load(cls, folder: Path, read: Read) -> Self:
        fields = Fields.read(folder)
        return cls(fields, Search(Detector.load(folder / DETECTOR), read, fields.size, fields.rtl))

    def looks(self, pixels: Pixels) -> Iterator[Page]:
        has_all = partial(answers.has_all, self.fields.choosers, self.fields.rtl)
        return self.search.looks(pixels, suffices=has_all if self.fields.is_quick else None)

    def answers(self, pixels: Pixels, read: Read, precision: float) -> list[Answer]:
        choosers = self.fields.choosers
        found = answers.find(pixels, self.looks(pixels), choosers, read, self.fields.rtl)
        return answers.calibrated(found, choosers, precision)

    def answers_in(
        self, sources: Iterable[ImageLike], read: Read, precision: float
    ) -> list[list[Answer]]:
        """Pages are searched in several threads."""
        found: list[list[Answer]] = []

        def pages() -> Iterator[tuple[list[Answer], int, Pixels]]:
            for source in sources:
                found.append(own := list[Answer]())
                decoders: list[Callable[[], Pixels]] = page_images.pages(source)
                yield from ((own, number, decode()) for number, decode in enumerate(decoders, 1))

        def on_page(task: tuple[list[Answer], int, Pixels]) -> tuple[list[Answer], list[Answer]]:
            own, number, pixels = task
            return own, [replace(a, page=number) for a in self.answers(pixels, read, precision)]

        for own, more in parallel.thread_map(on_page, pages()):
            own += more
        return found
