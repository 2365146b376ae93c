"""`dan-pipeline read`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.scans import Scan
from dan_core.io import files, model_folder, xmlfile
from dan_core.pages import geometry, mets
from dan_core.pages.document import FILLED, ROOTS, Document
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from pipeline.registry import locating
from stages.common import layout, pictures
from stages.common.console import say, warn
from stages.convert import source
from stages.convert.settings import ReadOptions
from stages.evaluate.settings import ReadSettings

_AT_ONCE = 512


def run(
    paths: list[Path],
    model: str | None,
    as_json: bool,
    output: Path | None,
    chosen: dict[str, Any],
    picture: Path | None,
    int8: bool = False,
) -> None:
    found = [file for path in paths for file in _expand(path)]
    pages = list(filter(_is_page, found))
    copies = [_copy_of(page, output, len(pages)) for page in pages]
    if len({path.resolve() for path in (*pages, *copies)}) < 2 * len(pages):
        raise UserError(
            "a filled-in copy would overwrite a page or another copy. Choose another --output."
        )
    if picture and (pages or len(found) > 1 or picture.suffix.lower() != ".png"):
        raise UserError(
            "--attention draws one image. Give one image, and a name that ends in .png."
        )
    if model is None and not layout.MODEL.exists():
        say(f"There is no {layout.MODEL} here, so the starter model reads.")
        model = model_folder.STARTER
    settings = _settings(chosen)
    device = "cpu" if len(found) <= _AT_ONCE and not pages else None  # A GPU is slow to start.
    with locating.folder_of(model) as folder:
        reader = Reader(Recognizer.load(folder, device, int8=int8), settings, as_json)
    if "precision" in chosen:
        say(reader.explain_threshold())
    if picture:
        reader.draw_attention(found[0], picture)
    others = (file for file in found if file not in pages)
    while batch := list(islice(others, _AT_ONCE)):
        reader.read_images(batch)
    for page, copy in zip(pages, copies, strict=True):
        reader.read_page(page, copy)
    if reader.failures:
        raise UserError(f"{reader.failures} of the images or lines could not be read; see above.")


def _settings(chosen: dict[str, Any]) -> ReadSettings:
    if not chosen:
        return ReadSettings()
    from pipeline.params import schema  # A plain `read` is spared the time that this takes.

    return schema.from_options(ReadSettings, chosen)


class Reader:
    """Prints readings. One bad image does not stop the others."""

    def __init__(self, recognizer: Recognizer, settings: ReadSettings, as_json: bool) -> None:
        self.recognizer, self.precision, self.as_json = recognizer, settings.precision, as_json
        options = settings.options(recognizer.description.model.text)
        self.read: Callable[..., list[Reading]] = partial(recognizer.read, **options)
        self.calibration = recognizer.description.calibration
        self.cut = self.calibration.threshold(self.precision) if self.calibration else None
        self.failures = 0

    def explain_threshold(self) -> str:
        if self.calibration is None:
            return "This model had too little validation data to calibrate. Review every reading."
        basis = (
            f"On {self.calibration.n:,} validation samples (protocol {self.calibration.protocol})"
        )
        if self.cut is None:
            return (
                f"{basis} no threshold gave a precision of {self.precision:.1%}. "
                "Review every reading."
            )
        return (
            f"{basis} a precision of {self.precision:.1%} needs a confidence of {self.cut[0]:.3f}, "
            f"which {self.cut[1]:.1%} of readings have."
            + " That is too few samples to trust."
            * (not self.calibration.is_trusted)
        )

    def draw_attention(self, image: Path, picture: Path) -> None:
        if picture.resolve() == image.resolve():
            raise UserError("--attention would overwrite the image. Choose another name.")
        (reading,) = self.read([image], attention=True, lexicon=None)
        with files.atomic(picture) as scratch:
            pictures.attention(image, reading).save(scratch, "PNG")
        pictures.warn_of_missing_glyphs(reading.text)
        say(f"wrote {picture}")

    def read_images(self, paths: list[Path]) -> None:
        for has_pages, run in groupby(paths, _has_several_pages):
            if has_pages:
                for path in run:
                    self._read_each_page(path)
            else:
                self._read_batch(list(run))

    def _read_each_page(self, path: Path) -> None:
        scan = Scan(path)
        for page in range(len(scan.pages)):
            try:
                (reading,) = self.read([scan.pixels(page)])
            except ImageError as error:
                self._fail(f"{path}#{page + 1}: {error}")
            else:
                self._show({"path": f"{path}#{page + 1}"}, reading)

    def _read_batch(self, paths: list[Path]) -> None:
        try:
            readings = self.read(map(decoding.read_bytes, paths))
        except ImageError as error:
            if len(paths) == 1:
                self._fail(f"{paths[0]}: {error}")
            else:  # Halving finds the bad ones, and leaves the rest in batches.
                self._read_batch(paths[: len(paths) // 2])
                self._read_batch(paths[len(paths) // 2 :])
            return
        for path, reading in zip(paths, readings, strict=True):
            self._show({"path": str(path)}, reading)

    def read_page(self, path: Path, copy: Path) -> None:
        from stages.convert.formats import page_xml  # It loads every other format too.

        document = Document(path, self.recognizer.description.direction)
        if not document.lines:
            raise UserError(f"{path} marks no lines. Segment the page first, then export it.")
        image = page_xml.find_image(source.Source(path, ReadOptions()), path, document)
        try:
            page = Scan(image).pixels(frame=document.lines[0].region.frame)
        except ImageError as error:
            raise ImageError(error.reason, f"{image}: {error.detail}") from None
        cuts = []
        for line in document.lines:
            try:
                cuts.append((line, self._checked(geometry.cut_line(page, line.region))))
            except ImageError as error:
                self._fail(f"{path}, line {line.element.sourceline}: {error}")
        for (line, _), reading in zip(cuts, self.read(cut for _, cut in cuts), strict=True):
            document.fill(line, reading.text, reading.confidence)
            self._show({"path": str(path), "line": line.id}, reading)
        document.save(copy)
        say(f"wrote {copy}")

    def _checked(self, pixels: Pixels) -> Pixels:
        inputs.fitted_width(
            pixels.shape[0], pixels.shape[1], self.recognizer.description.model.input
        )
        return pixels

    def _show(self, place: dict[str, Any], reading: Reading) -> None:
        name = "#".join(place.values())
        review = self.cut is None or reading.confidence < self.cut[0]
        if self.as_json:
            fields = {"text": reading.text, "confidence": reading.confidence, "review": review}
            more = {"truncated": reading.truncated, "chars": list(map(asdict, reading.chars))}
            print(json.dumps(place | fields | more, ensure_ascii=False))
        else:
            print(f"{name}\t{reading.text}\t{reading.confidence:.3f}" + "\treview" * review)
        if reading.truncated:
            warn(f"{name}: cut off at the model's length limit. Use the lines recipe.")

    def _fail(self, message: str) -> None:
        self.failures += 1
        say(f"error: {message}")


def _expand(path: Path) -> list[Path]:
    """A folder stands for its marked pages if it has any, and otherwise for its images."""
    if not path.exists():
        raise UserError(f"{path} does not exist. Give an image, a folder, or an ALTO or PAGE file.")
    if not path.is_dir():
        return mets.pages(path) if path.suffix.lower() == ".xml" and mets.is_mets(path) else [path]
    inside = [
        f / name
        for f in source.walk(path)
        for name in sorted(source.file_names(f), key=source.natural)
    ]
    pages = [file for file in inside if _is_page(file) and not file.name.endswith(FILLED)]
    found = pages or [file for file in inside if source.is_image(file.name)]
    if not found:
        raise UserError(
            f"{path} holds no images. Give a folder of JPEG, PNG, TIFF, BMP or WebP files."
        )
    return found


def _has_several_pages(path: Path) -> bool:
    try:
        return path.suffix.lower() in (".tif", ".tiff") and len(Scan(path).pages) > 1
    except ImageError:  # Reading it tells why.
        return False


def _is_page(path: Path) -> bool:
    return path.suffix.lower() == ".xml" and xmlfile.root_name(path) in ROOTS


def _copy_of(page: Path, output: Path | None, pages: int) -> Path:
    if output is None:
        return page.with_name(page.stem + FILLED)
    return output if pages == 1 and output.suffix.lower() == ".xml" else output / page.name
