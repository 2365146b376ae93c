"""ALTO and PAGE XML: pages whose lines have outlines and text."""

import warnings
from pathlib import Path

from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, leave_out
from dan_core.datasets.source import Source
from dan_core.io import xmlfile
from dan_core.markup import mets
from dan_core.markup.document import FILLED, Document


def find(source: Source, root: str) -> list[Path]:
    files = [f for f in source.named(r".*\.xml") if f == source.path or not f.name.endswith(FILLED)]
    if mets.is_mets(source.path):
        files = mets.pages(source.path)
    return [file for file in files if xmlfile.root_name(file) == root]


def find_image(source: Source, file: Path, document: Document) -> str:
    """The image that the file names, or else one with the file's own name."""
    return ImageFinder.find_one(source, file, [document.image_name, file.stem])


def read(source: Source, file: Path) -> Samples:
    document = Document(file)
    image, split = find_image(source, file, document), source.split_of(file.parent)
    page = source.relative(file)
    regions = document.root.iter("{*}TextRegion", "{*}TextBlock")
    if not document.lines and next(regions, None) is not None:
        warnings.warn(f"{page} has regions but no lines. Segment its lines, then export it again.")
    for line in document.lines:
        name, number = f"{Path(image).stem}#{line.id}", line.element.sourceline
        if line.unchecked and not source.options.trust_labels:
            yield leave_out("text is an unconfirmed OCR result", file, number)
        else:
            yield Sample(name, line.text, image, file, number, split, page, region=line.region)
