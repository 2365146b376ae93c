"""`dan-pipeline read --find`."""

import sys
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from dan_core import parallel
from dan_core.errors import UserError
from dan_core.finding.detector import Detector
from dan_core.finding.page import Page, read_page
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from dan_core.io import csvfile, files
from dan_core.markup import alto
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline.cli.commands import read
from pipeline.cli.pages import inputs, journal, text_formats
from pipeline.cli.pages.inputs import InputFile, InputPage
from pipeline.cli.pages.journal import Journal
from pipeline.cli.pages.outputs import Outputs, save
from pipeline.cli.reader import Reader
from stages.common import drawing
from stages.common.console import progress, say, warn

_VERSION = 1
"""Part of the journal's keys. Raise it when a change alters the lines."""
_THREADS_PER_PAGE = 4
"""The networks have threads of their own, and each page in hand takes memory."""
_Result = tuple[InputPage, Page]


def run(
    paths: list[Path],
    folder: Path,
    detector: str | None,
    outputs: Outputs,
    drawings: Path | None,
    options: dict[str, Any],
    int8: bool,
) -> None:
    with journal.opened(outputs.journal) as kept:
        found = inputs.expand(paths, kept.written())
        if outputs.folder or drawings:
            inputs.require_distinct(found)
        reader = read.open_reader(folder, options, int8)
        own = reader.recognizer.finder if detector is None else None
        found_by = own.search.detector if own else Detector.load(detector or model_files.PPOCR)
        words = options.get("word_list") and files.file_hash(Path(options["word_list"]))
        models = model_folder.fingerprint(folder), found_by.fingerprint
        key = files.value_hash([_VERSION, models, options | {"precision": 0}, words, int8])[:16]
        job = _Job(found_by, reader, outputs, drawings, kept, key)
        try:
            job.run(found)
        except KeyboardInterrupt:
            say("\nInterrupted." + " The same command goes on from here." * bool(outputs.journal))
            raise
    job.report()
    if outputs.file and outputs.journal:
        files.remove(outputs.journal)
    if reader.failures:
        raise UserError(f"{reader.failures} of the pages could not be read; see above.")


@dataclass
class _Job:
    detector: Detector
    reader: Reader
    outputs: Outputs
    drawings: Path | None
    journal: Journal
    key: str
    counts: Counter[str] = field(default_factory=Counter)
    unread: dict[Path, None] = field(default_factory=dict)

    def run(self, found: Sequence[InputFile]) -> None:
        total, outputs = inputs.count_pages(found), self.outputs
        with ExitStack() as stack:
            # Warning filters are shared, so threads that set and restore them can leave theirs on.
            stack.enter_context(warnings.catch_warnings())
            is_quiet = not outputs.journal and sys.stdout.isatty()  # The text is progress enough.
            update = (lambda _: None) if is_quiet else stack.enter_context(progress("read", total))
            results = self._results(found, update)
            if outputs.format == "pdf":
                self._write_pdfs(results)
            elif outputs.file:
                scratch = stack.enter_context(files.atomic(outputs.file))
                with scratch.open(
                    "w", encoding="utf-8", errors="backslashreplace", newline=""
                ) as file:
                    file.write(csvfile.BOM + text_formats.CSV_HEADER)
                    file.writelines(text for _, text in self._texts(results))
            elif outputs.format == "alto":
                deque(results, maxlen=0)  # Each is written while its pixels are at hand.
            elif outputs.folder:
                header = (csvfile.BOM + text_formats.CSV_HEADER) * (outputs.format == "csv")
                for source, text in self._texts(results):
                    data = (header + text).encode(errors="backslashreplace")
                    self._attempt(source, partial(self._save, outputs.path(source.stem), data))
            else:
                print(text_formats.CSV_HEADER * (outputs.format == "csv"), end="")
                for source, text in self._texts(results):
                    title = f"==> {source.name} <==\n" * (outputs.format == "text" and total > 1)
                    print(title + text, end="", flush=True)

    def report(self) -> None:
        counts, place = self.counts, self.outputs.folder or self.outputs.file
        if place or counts["pages"] > 1 or self.unread:
            say(
                f"read: {counts['pages']:,} pages"
                + f", {counts['before']:,} of them in an earlier run" * bool(counts["before"])
                + f"; {counts['doubtful']:,} of {counts['lines']:,} lines are doubtful"
                + f"; {len(self.unread):,} files were not read, wholly or in part"
                + "".join(f"\n  {path}" for path in self.unread)
                + f"\nThe results are in {place}." * bool(place and counts["pages"])
            )

    def _results(
        self, found: Sequence[InputFile], update: Callable[[int], None]
    ) -> Iterator[_Result]:
        workers = min(parallel.threads(), max(parallel.threads() // _THREADS_PER_PAGE, 2))
        done = parallel.prefetch_map(self._try, inputs.pages(found), 2 * workers, workers)
        for number, (source, page, is_new) in enumerate(done, start=1):
            update(number)
            if isinstance(page, UserError):
                self._fail(source, page)
                continue
            doubtful = sum(self.reader.needs_review(line.reading) for line in page.lines)
            self.counts.update(
                pages=1, lines=len(page.lines), doubtful=doubtful, before=int(not is_new)
            )
            self._comment(source.name, page, doubtful)
            yield source, page

    def _try(self, source: InputPage) -> tuple[InputPage, Page | UserError, bool]:
        """This runs in a thread."""
        pixels, key, reader = cache(source.decode), f"{self.key} {source.key}", self.reader
        try:
            if is_new := (page := self.journal.page(key)) is None:
                rtl = reader.recognizer.description.direction == "rtl"
                page = read_page(pixels(), self.detector, reader.read, rtl, reader.pattern)
                self.journal.note_page(key, page)
            assert page
            if self.drawings:
                with files.atomic(self.drawings / f"{source.stem}{inputs.DRAWN}") as scratch:
                    drawing.draw_detections(pixels(), page, reader.threshold).save(scratch, "PNG")
            if self.outputs.format == "alto":
                self._save_alto(page, pixels(), self.outputs.path(source.stem))
        except UserError as error:
            return source, error, False
        return source, page, is_new

    def _comment(self, name: str, page: Page, doubtful: int) -> None:
        if page.left_out:
            found = page.left_out + len(page.lines)
            say(f"{name}: left out {page.left_out} of {found} lines, which do not fit the pattern")
        elif not page.lines:
            warn(f"{name}: no text was found")
        if doubtful and self.outputs.format == "text":
            say(f"{name}: {doubtful} of {len(page.lines)} lines are doubtful. --json marks them.")
        if cut_off := sum(line.reading.truncated for line in page.lines):
            warn(f"{name}: {cut_off} lines are too long for the model. Use the lines recipe.")
        if self.drawings:
            drawing.warn_of_missing_glyphs(page.text)

    def _texts(self, results: Iterable[_Result]) -> Iterator[tuple[InputPage, str]]:
        for _, own in groupby(results, lambda result: result[0].file):
            before = 0
            for source, page in own:
                yield (
                    source,
                    text_formats.render(self.outputs.format, source, page, self.reader, before),
                )
                before += len(page.lines)

    def _write_pdfs(self, results: Iterable[_Result]) -> None:
        from dan_core.markup.searchable_pdf import SearchablePdf

        joined, is_empty = SearchablePdf(), True

        def write(file: InputFile, pages: dict[int, Any]) -> None:
            nonlocal is_empty
            pdf = joined if self.outputs.file else SearchablePdf()
            pdf.add(decoding.read_bytes(file.path), pages)
            is_empty = False
            if self.outputs.folder:
                self._save(self.outputs.path(file.stem), pdf.to_bytes())

        for file, own in groupby(results, lambda result: result[0].file):
            placed = [(source, page.placed()) for source, page in own]
            pages = {source.number - 1: page for source, page in placed}
            self._attempt(placed[0][0], partial(write, file, pages))
        if self.outputs.file and not is_empty:
            save(self.outputs.file, joined.to_bytes())

    def _save_alto(self, page: Page, pixels: Pixels, target: Path) -> None:
        """Also save the page as it was read, upright, as a PNG that the ALTO file refers to."""
        image = target.with_suffix(".png")
        try:
            content = alto.new_page(image.name, page.placed())
        except ValueError:
            raise UserError(
                "XML cannot hold its name or its text. Rename it, or use JSON."
            ) from None
        if not image.exists():
            self._save(image, decoding.encode_png(pixels))
        elif decoding.load(image).tobytes() != pixels.tobytes():
            raise UserError(f"{image} is another image. Choose another --output.")
        self._save(target, content)

    def _save(self, target: Path, content: bytes) -> None:
        if not target.exists():
            self.journal.note_written(target)
        save(target, content)

    def _attempt(self, source: InputPage, action: Callable[[], None]) -> None:
        try:
            action()
        except UserError as error:
            self._fail(source, error)

    def _fail(self, source: InputPage, error: UserError) -> None:
        self.reader.fail(f"{source.name}: {error}")
        self.unread[source.file.path] = None
