"""Opening labelled data in any format, and iterating over its samples."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from dan_core.datasets import formats, rejections
from dan_core.datasets.checks import label_text
from dan_core.datasets.checks.duplicates import Duplicates
from dan_core.datasets.checks.labels import LabelCheck
from dan_core.datasets.files import archives, packs
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.sample import LeftOut, Sample, Samples
from dan_core.datasets.source import Source
from dan_core.errors import UserError
from dan_core.text.protocols import nfc


@dataclass
class Overview:
    """What a first pass over the labels finds."""

    count: int = 0
    """Samples and rejections."""
    left_out: Counter[str] = field(default_factory=Counter)
    """Counts of the regions that the source marks as not to be used, by reason."""
    duplicates: Duplicates = field(default_factory=Duplicates)


@dataclass
class Dataset:
    source: Source
    format: str
    label_files: list[Path]
    on_progress: Callable[[int], None] = lambda done: None
    published: bool = False
    """A public benchmark is used as published, without the label checks."""

    @cached_property
    def overview(self) -> Overview:
        """Count the samples. Refuses implausible labels, unless `trust_labels` is set."""
        found, check = Overview(), LabelCheck(self.source)
        is_generated = formats.FORMATS[self.format].generated
        is_checked = not (self.published or is_generated or self.source.options.trust_labels)
        for label_file in self.label_files:
            for item in self._read(label_file):
                if isinstance(item, LeftOut):
                    found.left_out[item.reason] += 1
                    continue
                found.count += 1
                if isinstance(item, Sample) and is_checked:
                    check.add(item)
                    if isinstance(usable := _checked(item), Sample):
                        found.duplicates.add(usable)
            check.end_file()
        check.end()
        if not found.count:
            raise UserError(f"{self.source.path} has no usable sample: {self._why_empty(found)}")
        found.duplicates.check(self.source.path, self._items())
        return found

    def samples(self) -> Samples:
        """Every sample or its rejection. Label files are named relative to the root."""
        items = self.overview.duplicates.filter(self._items())
        for done, item in enumerate(items, start=1):
            yield item
            self.on_progress(done)

    def _why_empty(self, found: Overview) -> str:
        if self.format == "voc" and found.left_out:
            return (
                "its Pascal VOC or LabelMe boxes have a class and no text. Type the text as their "
                "name, or into an attribute `text`. If the names are the text, add "
                "--text-column name."
            )
        if found.left_out:
            counts = rejections.format_counts(found.left_out)
            return f"all are left out ({counts}). Label more text."
        if self.format in ("alto", "page"):
            return "its pages are blank, or have regions but no lines. Segment their lines."
        return "its label files are empty. Label some text, then export it again."

    def unchecked(self) -> Samples:
        """The samples as the format's reader gives them, even with empty labels."""
        items = (item for file in self.label_files for item in self._read(file))
        return (item for item in items if not isinstance(item, LeftOut))

    def _items(self) -> Samples:
        return (_checked(item) if isinstance(item, Sample) else item for item in self.unchecked())

    def _read(self, label_file: Path) -> Samples:
        relative = lru_cache(maxsize=1)(lambda file: Path(self.source.relative(file)))
        for item in formats.FORMATS[self.format].read(self.source, label_file):
            if isinstance(item, LeftOut):
                yield item
            elif isinstance(item, rejections.Rejection):
                yield item.replace(file=self.source.relative(Path(item.file)))
            else:
                item.file = relative(item.file)
                item.id = item.id.encode(errors="replace").decode()
                item.group = item.group and item.group.encode(errors="replace").decode()
                yield item


@contextmanager
def open_dataset(
    paths: Sequence[Path], options: ReadOptions, scratch: Path | None = None
) -> Iterator[Dataset]:
    """Open a folder, a label file, or archives and loose files that belong together."""
    with open_source(paths, options, scratch) as source:
        yield Dataset(source, *formats.detect(source))


@contextmanager
def open_source(
    paths: Sequence[Path], options: ReadOptions, scratch: Path | None = None
) -> Iterator[Source]:
    for path in paths:
        if not path.exists():
            raise UserError(f"{path} does not exist. Give a folder, an archive or a label file.")
    with tempfile.TemporaryDirectory(dir=scratch) as temporary, ExitStack() as stack:
        root = paths[0].absolute()
        if len(paths) > 1 or archives.is_archive(root):
            root = Path(temporary, "files" if len(paths) > 1 else paths[0].name).absolute()
            root.mkdir()
            pack = stack.enter_context(packs.opened(Path(tempfile.mkdtemp(dir=temporary))))
            for path in paths:
                if archives.is_archive(path):
                    folder = root / path.name.split(".")[0] if len(paths) > 1 else root
                    archives.unpack(path, folder, pack)
                else:
                    (root / path.name).symlink_to(path.absolute())
        try:
            yield Source(root, options)
        except UserError as error:  # Name the archive, not its temporary unpacked copy.
            if str(Path(temporary).absolute()) in str(error):
                shown = paths[0].parent if len(paths) > 1 else paths[0]
                raise UserError(str(error).replace(str(root), str(shown))) from None
            raise


def _checked(sample: Sample) -> Sample | rejections.Rejection:
    text = sample.text.strip()
    if problem := label_text.problem(text):
        return sample.rejected(*problem)
    sample.text = nfc(text)
    return sample
