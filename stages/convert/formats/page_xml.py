"""ALTO and PAGE XML: pages whose lines have outlines and text."""

from pathlib import Path

from dan_core.io import xmlfile
from dan_core.pages.document import Document
from stages.convert.finder import Finder
from stages.convert.sample import Sample, Samples
from stages.convert.source import Source

FILLED = ".read.xml"
"""The ending of the copies that `read` writes. A folder's labels never include them."""


def find_alto(source: Source) -> list[Path]:
    return _find(source, "alto")


def find_page(source: Source) -> list[Path]:
    return _find(source, "PcGts")


def _find(source: Source, root: str) -> list[Path]:
    files = [f for f in source.named(r".*\.xml") if f == source.path or not f.name.endswith(FILLED)]
    return [file for file in files if xmlfile.root_name(file) == root]


def find_image(source: Source, file: Path, document: Document) -> str:
    """The image that the file names, or else one with the file's own name."""
    names = [name for name in (document.image_name, file.stem) if name]
    for name in names:
        if (finder := Finder(source, file, [name])).found:
            return finder(name)
    return str(file.parent / names[0])


def read(source: Source, file: Path) -> Samples:
    document = Document(file)
    image, split = find_image(source, file, document), source.split_of(file.parent)
    page = source.relative(file)
    for line in document.lines:
        name, number = f"{Path(image).stem}#{line.id}", line.element.sourceline
        yield Sample(name, line.text, image, file, number, split, page, region=line.region)
