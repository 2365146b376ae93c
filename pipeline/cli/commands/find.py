"""`dan-pipeline read --find`."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.finding.detector import Detector
from dan_core.finding.page import Line, Page, read_page
from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels, has_image_suffix
from dan_core.io import files
from dan_core.markup import alto
from dan_core.models.ppocr import model_files
from pipeline.cli.commands import read
from pipeline.cli.reader import Reader
from stages.common import drawing
from stages.common.console import say, warn

_SUFFIXES = {"text": ".txt", "json": ".json", "jsonl": ".jsonl", "alto": ".xml"}


@dataclass(frozen=True)
class Outputs:
    format: str
    folder: Path | None
    drawings: Path | None

    def __post_init__(self) -> None:
        if self.format not in _SUFFIXES:
            raise UserError(f"--format: write one of {', '.join(_SUFFIXES)}, not {self.format!r}.")
        if self.format == "alto" and self.folder is None:
            raise UserError("--format alto writes files. Name a folder for them with --output.")


def run(
    paths: list[Path],
    folder: Path,
    detector: str | None,
    outputs: Outputs,
    options: dict[str, Any],
    int8: bool,
) -> None:
    found = [item for path in paths for item in expand(path)]
    if outputs.folder or outputs.drawings:
        require_distinct(found)
    reader = read.open_reader(folder, options, int8)
    own = reader.recognizer.finder if detector is None else None
    found_by = own.search.detector if own else Detector.load(detector or model_files.PPOCR)
    pages = _PageReader(found_by, reader, outputs)
    for path, stem in found:
        pages.read_file(path, stem, alone=len(found) == 1)
    if failures := pages.reader.failures:
        raise UserError(f"{failures} of the pages could not be read; see above.")


@dataclass
class _PageReader:
    detector: Detector
    reader: Reader
    outputs: Outputs

    def read_file(self, path: Path, stem: str, alone: bool) -> None:
        try:
            pages = page_images.pages(path)
        except ImageError as error:
            self.reader.fail(f"{path}: {error}")
            return
        names = (f"{path}#{number}" for number in count(1))  # Lines count on through all pages.
        for number, decode in enumerate(pages, start=1):
            name = f"{path}#{number}" if len(pages) > 1 else str(path)
            own_stem = f"{stem}-{number:04d}" if len(pages) > 1 else stem
            if self.outputs.format == "text" and not self.outputs.folder:
                print(f"==> {name} <==\n" * (len(pages) > 1 or not alone), end="")
            try:
                self._read(decode, name, own_stem, {"path": str(path), "page": number}, names)
            except UserError as error:
                self.reader.fail(f"{name}: {error}")

    def _read(
        self,
        decode: Callable[[], Pixels],
        name: str,
        stem: str,
        location: dict[str, Any],
        line_names: Iterator[str],
    ) -> None:
        pixels, outputs = decode(), self.outputs
        rtl = self.reader.recognizer.description.direction == "rtl"
        page = read_page(pixels, self.detector, self.reader.read, rtl, self.reader.pattern)
        if page.left_out:
            found = page.left_out + len(page.lines)
            say(f"{name}: left out {page.left_out} of {found} lines, which do not fit the pattern")
        elif not page.lines:
            warn(f"{name}: no text was found")
        doubtful = sum(self.reader.needs_review(line.reading) for line in page.lines)
        if doubtful and outputs.format == "text":
            say(f"{name}: {doubtful} of {len(page.lines)} lines are doubtful. --json marks them.")
        if cut_off := sum(line.reading.truncated for line in page.lines):
            warn(f"{name}: {cut_off} lines are too long for the model. Use the lines recipe.")
        if outputs.drawings:
            self._draw(pixels, page, outputs.drawings / f"{stem}.found.png")
        if outputs.format == "alto":
            assert outputs.folder
            _save_alto(page, pixels, outputs.folder / f"{stem}.xml")
            return
        if outputs.format == "jsonl":
            rows = [
                self._jsonl(page, line, location | {"path": next(line_names)})
                for line in page.lines
            ]
        else:
            rows = [self._json(page, location) if outputs.format == "json" else page.text]
        content = "".join(f"{row}\n" for row in rows)
        if outputs.folder:
            target = outputs.folder / f"{stem}{_SUFFIXES[outputs.format]}"
            _save(target, content.encode(errors="backslashreplace"))
        else:
            print(content, end="")

    def _fields(self, line: Line) -> dict[str, Any]:
        return {"row": line.row, "polygon": line.polygon} | self.reader.fields(line.reading)

    def _jsonl(self, page: Page, line: Line, location: dict[str, Any]) -> str:
        on_page = replace(line, reading=replace(line.reading, chars=page.chars_of(line)))
        return json.dumps(location | self._fields(on_page), ensure_ascii=False)

    def _json(self, page: Page, location: dict[str, Any]) -> str:
        lines = list(map(self._fields, page.lines))
        whole = {"width": page.width, "height": page.height, "text": page.text, "lines": lines}
        return json.dumps(location | whole, ensure_ascii=False)

    def _draw(self, pixels: Pixels, page: Page, target: Path) -> None:
        with files.atomic(target) as scratch:
            drawing.draw_detections(pixels, page, self.reader.threshold).save(scratch, "PNG")
        drawing.warn_of_missing_glyphs(page.text)
        say(f"wrote {target}")


def _save_alto(page: Page, pixels: Pixels, target: Path) -> None:
    """Also save the page as it was read, upright, as a PNG that the ALTO file refers to."""
    image = target.with_suffix(".png")
    lines = [(line.polygon, line.reading.text, line.reading.confidence) for line in page.lines]
    try:
        content = alto.new_page(image.name, page.width, page.height, lines)
    except ValueError:
        raise UserError("XML cannot hold its name or its text. Rename it, or use JSON.") from None
    if not image.exists():
        _save(image, decoding.encode_png(pixels))
    elif decoding.load(image).tobytes() != pixels.tobytes():
        raise UserError(f"{image} is another image. Choose another --output.")
    _save(target, content)


def _save(target: Path, content: bytes) -> None:
    if target.exists() and target.read_bytes() != content:
        raise UserError(f"{target} may hold corrections. Delete it, or choose another --output.")
    files.write_bytes(target, content)
    say(f"wrote {target}")


def expand(path: Path) -> list[tuple[Path, str]]:
    """Each file, with the name of its outputs."""
    if not path.exists():
        raise UserError(f"{path} does not exist. Give an image, a PDF or a folder.")
    if not path.is_dir():
        return [(path, path.stem)]
    found = folders.files_below(path, _is_input)
    if not found:
        raise UserError(f"{path} holds no images or PDFs. Give a folder that does.")
    return [(file, str(file.relative_to(path).with_suffix(""))) for file in found]


def _is_input(name: str) -> bool:
    return page_images.is_pdf(name) or (has_image_suffix(name) and not name.endswith(".found.png"))


def require_distinct(found: list[tuple[Path, str]]) -> None:
    first: dict[str, Path] = {}
    for path, stem in found:
        if first.setdefault(stem.casefold(), path) != path:
            raise UserError(
                f"{first[stem.casefold()]} and {path} would write the same files. Rename one."
            )
