"""Reading files for the `read` command. Rarely used modules are imported late, for a fast start."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding, inputs, page_images, scans
from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.scans import Scan
from dan_core.io import files
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from dan_core.scoring.calibration import uncalibrated_threshold
from stages.common.console import say, warn
from stages.evaluate.settings import ReadSettings

_MIN_PAGE_BYTES, _CONFIDENT = 15_000, 0.9


class Reader:
    """Prints readings. One bad image does not stop the others."""

    def __init__(self, recognizer: Recognizer, settings: ReadSettings, as_json: bool) -> None:
        self.recognizer, self.precision, self.as_json = recognizer, settings.precision, as_json
        options = settings.options(recognizer.description.model.text)
        self.read: Callable[..., list[Reading]] = partial(recognizer.read, **options)
        self.calibration = found = recognizer.description.calibration_for(settings.lm_weight)
        self.operating_point = found.threshold(self.precision) if found else None
        """The threshold that reaches `precision`, and the share of readings above it."""
        fallback = math.inf if found else uncalibrated_threshold(self.precision)
        self.threshold = self.operating_point[0] if self.operating_point else fallback
        """A reading with a lower confidence is marked for review."""
        self.pattern = settings.pattern
        self.failures = 0
        self._suggested_find = False

    def explain_threshold(self) -> str:
        if self.calibration is None:
            return (
                "note: this model's confidence is not calibrated, so `review` marks readings under "
                f"{self.threshold:.3g} and promises no precision. Training on labels calibrates it."
            )
        count, wanted = self.calibration.n, f"{self.precision:.1%}"
        basis = f"On {count:,} validation samples (protocol {self.calibration.protocol})"
        if self.operating_point is None:
            return f"{basis} no threshold gave a precision of {wanted}. Review every reading."
        threshold, share = self.operating_point
        doubt = "" if self.calibration.is_trusted else " That is too few samples to trust."
        return (
            f"{basis} a precision of {wanted} needs a confidence of {threshold:.3f}, "
            f"which {share:.1%} of readings have.{doubt}"
        )

    def draw_attention(self, image: Path, picture: Path) -> None:
        from stages.common import drawing

        if picture.resolve() == image.resolve():
            raise UserError("--attention would overwrite the image. Choose another name.")
        (reading,) = self.read([image], attention=True, lexicon=None)
        with files.atomic(picture) as scratch:
            drawing.draw_attention(image, reading).save(scratch, "PNG")
        drawing.warn_of_missing_glyphs(reading.text)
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
                self.fail(f"{path}#{page + 1}: {error}")
            else:
                print(self._format({"path": f"{path}#{page + 1}"}, reading))
                self._suggest_find(path, reading)

    def _read_batch(self, paths: list[Path]) -> None:
        try:
            readings = self.read(map(decoding.read_bytes, paths))
        except ImageError as error:
            if len(paths) == 1:
                self.fail(f"{paths[0]}: {error}")
            else:  # Bisect, so that the good images are still read in batches.
                self._read_batch(paths[: len(paths) // 2])
                self._read_batch(paths[len(paths) // 2 :])
            return
        pairs = list(zip(paths, readings, strict=True))
        print("\n".join(self._format({"path": str(path)}, reading) for path, reading in pairs))
        for path, reading in pairs:
            self._suggest_find(path, reading)

    def _suggest_find(self, path: Path, reading: Reading) -> None:
        if self._suggested_find or (reading.text and reading.confidence > _CONFIDENT):
            return
        size = path.stat().st_size > _MIN_PAGE_BYTES and scans.size_of(str(path))
        if size and page_images.is_page_sized(*size):
            say(
                f"hint: {path} looks like a whole page or photograph. Add --find to read it. "
                "For one answer from each image, train a model with `init --field`."
            )
            self._suggested_find = True

    def read_page(self, path: Path, copy: Path) -> None:
        from dan_core.datasets import source
        from dan_core.datasets.formats import alto_page
        from dan_core.datasets.options import ReadOptions
        from dan_core.images import geometry
        from dan_core.markup.document import Document

        document = Document(path, self.recognizer.description.direction)
        if not document.lines:
            raise UserError(f"{path} marks no lines. Give its image, with --find.")
        image = alto_page.find_image(source.Source(path, ReadOptions()), path, document)
        try:
            page = Scan(image).pixels(frame=document.lines[0].region.frame)
        except ImageError as error:
            raise ImageError(error.reason, f"{image}: {error.detail}") from None
        crops = []
        for line in document.lines:
            try:
                crops.append((line, self._require_fit(geometry.cut_line(page, line.region))))
            except ImageError as error:
                self.fail(f"{path}, line {line.element.sourceline}: {error}")
        for (line, _), reading in zip(crops, self.read(crop for _, crop in crops), strict=True):
            document.fill(line, reading.text, reading.confidence)
            print(self._format({"path": str(path), "line": line.id}, reading))
        document.save(copy)
        say(f"wrote {copy}")

    def _require_fit(self, pixels: Pixels) -> Pixels:
        size = self.recognizer.description.model.input
        inputs.fitted_width(len(pixels), pixels.shape[1], size)
        return pixels

    def needs_review(self, reading: Reading) -> bool:
        return reading.confidence < self.threshold

    def fields(self, reading: Reading) -> dict[str, Any]:
        return {
            "text": reading.text,
            "confidence": reading.confidence,
            "review": self.needs_review(reading),
            "truncated": reading.truncated,
            "chars": list(map(asdict, reading.chars)),
        }

    def _format(self, place: dict[str, Any], reading: Reading) -> str:
        name = "#".join(place.values())
        if reading.truncated:
            warn(f"{name}: cut off at the model's length limit. Use the lines recipe.")
        if self.as_json:
            return json.dumps(place | self.fields(reading), ensure_ascii=False)
        mark = "\treview" * self.needs_review(reading)
        return f"{name}\t{reading.text}\t{reading.confidence:.3f}{mark}"

    def fail(self, message: str) -> None:
        self.failures += 1
        say(f"error: {message}")


def _has_several_pages(path: Path) -> bool:
    try:
        return path.suffix.lower() in (".tif", ".tiff") and len(Scan(path).pages) > 1
    except ImageError:  # Reading the file reports the error.
        return False
