"""`dan-pipeline read --format text|pdf` on ALTO and PAGE files, whose text is used as it is."""

from collections.abc import Sequence
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.datasets.formats import alto_page
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.source import Source
from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.images.decoding import ImageError
from dan_core.images.scans import Scan
from dan_core.markup import mets
from dan_core.markup.document import FILLED, Document
from pipeline.cli.commands import read
from pipeline.cli.pages import inputs
from pipeline.cli.pages.inputs import InputFile
from pipeline.cli.pages.outputs import Outputs, save
from stages.common.console import say, warn


def pages_in(paths: Sequence[Path]) -> list[InputFile]:
    """Empty unless every path is such a file or holds some."""
    found = []
    for path in paths:
        if path.is_dir():
            inside = folders.files_below(path, lambda name: not name.endswith(FILLED))
            own = [InputFile(p, str(p.relative_to(path).with_suffix(""))) for p in inside]
        else:
            listed = mets.pages(path) if path.is_file() and mets.is_mets(path) else [path]
            own = [InputFile(page, page.stem) for page in listed if page.is_file()]
        if not (own := [file for file in own if read.is_page(file.path)]):
            return []
        found += own
    return found


def run(found: Sequence[InputFile], outputs: Outputs) -> None:
    from dan_core.markup.searchable_pdf import SearchablePdf

    if outputs.format not in ("text", "pdf"):
        raise UserError("ALTO and PAGE files become `text` or `pdf`. Choose one with --format.")
    if outputs.folder:
        inputs.require_distinct(found)
    joined, failures = SearchablePdf(), 0
    for file in found:
        try:
            document = Document(file.path)
            if not (text := document.text()):
                warn(f"{file.path} has no text. To fill it in, leave out --format.")
            if outputs.format == "pdf":
                pdf = joined if outputs.file else SearchablePdf()
                image, size = _image(file.path, document)
                pdf.add(image, {0: document.placed(size)})
            if outputs.folder:
                is_pdf = outputs.format == "pdf"
                save(outputs.path(file.stem), pdf.to_bytes() if is_pdf else f"{text}\n".encode())
            elif outputs.format == "text":
                print(f"==> {file.path} <==\n" * (len(found) > 1) + text)
        except UserError as error:
            failures += 1
            say(f"error: {error}")
    if failures:
        raise UserError(f"{failures} of the pages could not be used; see above.")
    if outputs.file:
        save(outputs.file, joined.to_bytes())
    if place := outputs.folder or outputs.file:
        say(f"wrote {len(found):,} pages to {place}")


def _image(path: Path, document: Document) -> tuple[bytes, tuple[int, int]]:
    """The page's image the way up that its coordinates are, and its size."""
    name = alto_page.find_image(Source(path, ReadOptions()), path, document)
    try:
        scan = Scan(name)
        pixels = scan.pixels(frame=document.lines[0].region.frame if document.lines else None)
    except ImageError as error:
        raise UserError(f"{path}: its image {name}: {error}") from None
    is_as_shown = pixels.shape == scan.pixels().shape
    return scan.data if is_as_shown else decoding.encode_png(pixels), (pixels.shape[1], len(pixels))
