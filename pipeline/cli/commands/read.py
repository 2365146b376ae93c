"""`dan-pipeline read`."""

from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import Any

from dan_core.datasets.files import image_listing
from dan_core.errors import UserError
from dan_core.images import page_images
from dan_core.images.decoding import has_image_suffix
from dan_core.io import xmlfile
from dan_core.markup import mets
from dan_core.markup.document import FILLED, ROOTS
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from pipeline.cli.reader import Reader
from pipeline.registry import locating
from stages.common import layout
from stages.common.console import say
from stages.evaluate.settings import ReadSettings

_MAX_IMAGES_ON_CPU = 512
"""A GPU takes longer to start than a CPU takes to read so few."""
_CHUNK_SIZE = 4096


def run(
    paths: list[Path],
    folder: Path,
    as_json: bool,
    output: Path | None,
    overrides: dict[str, Any],
    picture: Path | None,
    int8: bool = False,
) -> None:
    found = [file for path in paths for file in _expand(path)]
    pages = list(filter(is_page, found))
    copies = [_output_path(page, output, len(pages)) for page in pages]
    if len({path.resolve() for path in (*pages, *copies)}) < 2 * len(pages):
        raise UserError(
            "a filled-in copy would overwrite a page or another copy. Choose another --output."
        )
    if picture and (pages or len(found) > 1 or picture.suffix.lower() != ".png"):
        raise UserError(
            "--attention draws one image. Give one image, and a name that ends in .png."
        )
    device = "cpu" if len(found) <= _MAX_IMAGES_ON_CPU and not pages else None
    reader = open_reader(folder, overrides, int8, device, as_json)
    if picture:
        reader.draw_attention(found[0], picture)
    others = (file for file in found if file not in pages)
    while batch := list(islice(others, _CHUNK_SIZE)):
        reader.read_images(batch)
    for page, copy in zip(pages, copies, strict=True):
        reader.read_page(page, copy)
    if reader.failures:
        raise UserError(f"{reader.failures} of the images or lines could not be read; see above.")


def locate(model: str | None) -> AbstractContextManager[Path]:
    if model is None and not layout.MODEL.exists():
        say(f"There is no {layout.MODEL} here, so the starter model reads.")
        model = model_folder.STARTER
    return locating.folder_of(model)


def open_reader(
    folder: Path,
    overrides: dict[str, Any],
    int8: bool,
    device: str | None = None,
    as_json: bool = False,
) -> Reader:
    settings = settings_from(overrides)
    reader = Reader(Recognizer.load(folder, device, int8=int8), settings, as_json)
    if "precision" in overrides or reader.operating_point is None:
        say(reader.explain_threshold())
    return reader


def settings_from(overrides: dict[str, Any]) -> ReadSettings:
    if not overrides:
        return ReadSettings()
    from pipeline.params import schema  # Imported late, since it slows a plain `read`.

    return schema.from_options(ReadSettings, overrides)


def _expand(path: Path) -> list[Path]:
    """A folder expands to its ALTO and PAGE files if it has any, and otherwise to its images."""
    if not path.exists():
        raise UserError(f"{path} does not exist. Give an image, a folder, or an ALTO or PAGE file.")
    if not path.is_dir():
        if page_images.is_pdf(path.name):
            raise UserError(f"{path} holds whole pages. Add --find to read it.")
        return mets.pages(path) if _is_xml(path.name) and mets.is_mets(path) else [path]
    inside = image_listing.images_below(path, lambda name: has_image_suffix(name) or _is_xml(name))
    pages = [file for file in inside if is_page(file) and not file.name.endswith(FILLED)]
    found = pages or [file for file in inside if not _is_xml(file.name)]
    if not found:
        raise UserError(
            f"{path} holds no images. Give a folder of JPEG, PNG, TIFF or HEIC files, "
            "or add --find for PDFs."
        )
    return found


def _is_xml(name: str) -> bool:
    return name[-4:].lower() == ".xml"


def is_page(path: Path) -> bool:
    return _is_xml(path.name) and xmlfile.root_name(path) in ROOTS


def _output_path(page: Path, output: Path | None, pages: int) -> Path:
    if output is None:
        return page.with_name(page.stem + FILLED)
    return output if pages == 1 and output.suffix.lower() == ".xml" else output / page.name
