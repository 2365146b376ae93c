"""The likely answers in unlabelled photographs, cut out for the teacher to read."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

from dan_core.datasets.splits import SPLITS
from dan_core.errors import UserError
from dan_core.fields import outlines
from dan_core.fields.layout import Layout
from dan_core.images import decoding
from dan_core.images.decoding import ImageError
from dan_core.io import files
from stages.common import typed_pages
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.image_files import ImageFile
from stages.common.photos import records
from stages.common.photos.learning import TrainingData
from stages.common.photos.records import Copies, Photo
from stages.common.photos.searching import Searcher
from stages.common.photos.settings import FieldsSettings, PhotoSets
from stages.common.records import label_store

_LIKELY = 0.6


def cut(
    sources: Sequence[ImageFile], fields: FieldsSettings, sets: PhotoSets, runtime: RuntimeSettings
) -> list[ImageFile]:
    searcher = Searcher(fields)
    choosers = TrainingData.collect(searcher, sets, runtime).choosers()
    labelled = Copies(chain(*(records.of_sets(getattr(sets, split), split) for split in SPLITS)))
    typed = label_store.answers(fields.names)
    problems: dict[str, None] = {}

    def photos() -> Iterator[Photo]:
        for source in sources:
            try:
                pages = (p for p in typed_pages.pages_of(source) if p.hash not in typed)
                own = (Photo(page.id, page.encoded(), page.hash) for page in pages)
                yield from (photo for photo in own if photo not in labelled)
            except ImageError as error:
                problems[f"{source.id}: {error}"] = None

    searcher.fill("label", photos, choosers, runtime)
    found, count = [], 0
    for photo in photos():
        count, pixels = count + 1, decoding.load(photo.image)
        layout = Layout(next(searcher.looks(photo, pixels)), fields.rtl)
        for chooser in choosers:
            likely = (c for c, probability in chooser.choose(layout) if probability >= _LIKELY)
            for number, candidate in enumerate(islice(likely, None if chooser.several else 1), 1):
                data = decoding.encode_png(
                    outlines.cut(pixels, outlines.rows_of(layout, candidate))
                )
                name = f"{photo.id}#{chooser.name}-{number}"
                found.append(ImageFile(name, data, files.bytes_hash(data)))
    for problem in problems:
        warn(f"label: {problem}")
    say(f"label: {len(found):,} likely answers in {count:,} images that are not labelled")
    if not (found or typed):  # The user may have answered them all.
        raise UserError(
            "label: no answer was found in label.unlabelled. Give other images, or none."
        )
    return found
