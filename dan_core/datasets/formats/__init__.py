"""The formats of labelled data, and how one is recognised.

A format is a module with two functions. `find(source)` returns the files that hold its labels,
judged by their content, and `read(source, file)` yields the samples of one of them.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path

from dan_core.datasets.boxes import (
    coco,
    cvat,
    hocr,
    label_studio,
    labelme,
    paddle,
    quads,
    textract,
    via,
    voc,
)
from dan_core.datasets.files import packs
from dan_core.datasets.formats import (
    alto_page,
    diagnosis,
    iam,
    icdar,
    iiit5k,
    json_labels,
    lmdb_labels,
    names,
    paddle_lists,
    parquet,
    pylaia,
    rimes,
    saintgall,
    scenes,
    sidecar,
    spreadsheet,
    synth90k,
    synthtext,
    table,
)
from dan_core.datasets.image_finder import PROBES
from dan_core.datasets.sample import Sample, Samples
from dan_core.datasets.source import MAX_PROBED, Source
from dan_core.datasets.votes import Votes
from dan_core.errors import UserError
from dan_core.io import textfile

_TEXT_FILES = r"(?!readme|licen[sc]e).*\.(txt|csv|tsv|tab|lst|list|gt|jsonl?|ndjson)"
_MARKUP_FILES = r".*\.(xml|hocr|x?html?)"


@dataclass(frozen=True)
class Format:
    find: Callable[[Source], list[Path]]
    read: Callable[[Source, Path], Samples]
    lists_images: bool = False
    """Its label files list images, so two of them may be versions of one list."""
    generated: bool = False
    """The format of one huge synthetic set, whose labels need no check."""
    votes: bool = False
    """Its files leave a convention unstated, so the whole set votes on it (see `Votes`)."""


FORMATS = {  # Where several fit, the first is used.
    "names": Format(names.find, names.read),
    "iiit5k": Format(iiit5k.find, iiit5k.read),
    "synthtext": Format(synthtext.find, synthtext.read, generated=True),
    "synth90k": Format(synth90k.find, synth90k.read, generated=True),
    "saintgall": Format(saintgall.find, saintgall.read),
    "iam": Format(iam.find, iam.read),
    "iam-words": Format(partial(iam.find, words=True), iam.read),
    "rimes": Format(rimes.find_lines, rimes.read_lines),
    "rimes-xml": Format(rimes.find_xml, rimes.read_xml),
    "alto": Format(partial(alto_page.find, root="alto"), alto_page.read),
    "page": Format(partial(alto_page.find, root="PcGts"), alto_page.read),
    "paddle-boxes": Format(paddle.find, paddle.read, lists_images=True),
    "label-studio": Format(label_studio.find, label_studio.read, lists_images=True),
    "coco": Format(coco.find, coco.read, lists_images=True),
    "labelme": Format(labelme.find, labelme.read, votes=True),
    "via": Format(via.find, via.read, lists_images=True),
    "textract": Format(textract.find, textract.read),
    "paddle-lists": Format(paddle_lists.find, paddle_lists.read, lists_images=True),
    "json": Format(json_labels.find, json_labels.read, lists_images=True, votes=True),
    "icdar": Format(icdar.find, icdar.read, lists_images=True),
    "scene-xml": Format(scenes.find_xml, scenes.read_xml),
    "scene-boxes": Format(scenes.find_boxes, scenes.read_boxes),
    "parquet": Format(parquet.find, parquet.read, votes=True),
    "pylaia": Format(pylaia.find, pylaia.read, lists_images=True),
    "lexicon-index": Format(synth90k.find_indexed, synth90k.read_indexed, lists_images=True),
    "table": Format(table.find, table.read, lists_images=True, votes=True),
    "xlsx": Format(spreadsheet.find, spreadsheet.read, lists_images=True, votes=True),
    "lmdb": Format(lmdb_labels.find, lmdb_labels.read),
    "cvat": Format(cvat.find, cvat.read, lists_images=True),
    "quads": Format(quads.find, quads.read, votes=True),
    "hocr": Format(hocr.find, hocr.read),
    "pairs": Format(sidecar.find, sidecar.read),
    "voc": Format(voc.find, voc.read, votes=True),
    "icdar-xml": Format(icdar.find_xml, icdar.read_xml),
    "synth90k-names": Format(synth90k.find_named, synth90k.read_named),
}


def detect(source: Source) -> tuple[str, list[Path]]:
    """The name of the source's format, and its label files."""
    wanted = source.options.format or (source.options.name_pattern and "names")
    if wanted is not None and wanted not in FORMATS:
        raise UserError(f"there is no format {wanted!r}. Choose one of: {', '.join(FORMATS)}.")
    fitting: dict[str, list[Path]] = {}
    claimed: set[Path] = set()
    for name in [wanted] if wanted else FORMATS:
        # A tool's export is also some JSON or table, and would be misread as one.
        if found := [file for file in FORMATS[name].find(source) if file not in claimed]:
            fitting[name] = found
            claimed.update(found)
    _refuse_unreadable(source, claimed)
    if not fitting:
        raise UserError(f"{source.path}: {diagnosis.explain(source)}")
    name, *others = fitting
    if others and FORMATS[name].lists_images and not _finds_images(source, name, fitting[name]):
        name = next((n for n in others if _finds_images(source, n, fitting[n])), name)
    found = fitting[name]
    if FORMATS[name].lists_images and 2 * len(found) > MAX_PROBED:  # A file for each image.
        taken, uncapped = claimed.difference(found), replace(source, caps_listing=False)
        found = [file for file in FORMATS[name].find(uncapped) if file not in taken]
    if also_found := [other for other in fitting if other != name]:
        also = ", ".join(f"{other} ({source.relative(fitting[other][0])})" for other in also_found)
        logging.getLogger(__name__).warning(
            "note: reading the labels as %s. Also found: %s. Set `format` to choose.", name, also
        )
    if FORMATS[name].votes:
        _collect_votes(source, name, found)
    return name, _without_copies(source, name, found) if FORMATS[name].lists_images else found


def _refuse_unreadable(source: Source, claimed: set[Path]) -> None:
    """No format recognises UTF-32 or unmarked UTF-16, so such a label file would go unnoticed."""
    for file in source.named(_TEXT_FILES):
        if file not in claimed:
            start = source.head(file, 4096)
            if start == "\ufffd":  # `encoding` needs a byte-order mark, and the file has none.
                start = textfile.head(file, 4096)
            textfile.refuse_nuls(file, start, has_option=True)
    for file in source.named(_MARKUP_FILES):  # XML declares its own encoding.
        if file not in claimed:
            textfile.refuse_nuls(file, textfile.head(file, 4096), has_option=False)


def _collect_votes(source: Source, name: str, label_files: list[Path]) -> None:
    """Start reading each file: a reader casts its votes before it yields anything."""
    source.votes = Votes()
    with warnings.catch_warnings(action="ignore"):
        for file in label_files if len(label_files) > 1 else ():
            next(FORMATS[name].read(source, file), None)


def _finds_images(source: Source, name: str, label_files: list[Path]) -> bool:
    read = FORMATS[name].read
    items = (item for file in label_files for item in islice(read(source, file), PROBES))
    images = (item.image for item in items if isinstance(item, Sample))
    with warnings.catch_warnings(action="ignore"):  # Only the chosen format should warn.
        return any(isinstance(image, bytes) or packs.is_file(image) for image in images)


def _without_copies(source: Source, name: str, label_files: list[Path]) -> list[Path]:
    """Of lists that start with the same image, drop equal copies and refuse differing versions."""
    if len(label_files) == 1:
        return label_files

    def labels(file: Path) -> Iterator[tuple[str | bytes, str]]:
        items = FORMATS[name].read(source, file)
        return ((item.image, item.text) for item in items if isinstance(item, Sample))

    by_first_image: dict[object, Path] = {}
    for file in label_files:
        image, _ = next(labels(file), (file, ""))
        other = by_first_image.setdefault(image, file)
        if other != file and any(a != b for a, b in zip_longest(labels(other), labels(file))):
            raise UserError(
                f"{source.relative(other)} and {source.relative(file)} label the same images, "
                "so it is ambiguous which to use. Give the path of one, not of their folder."
            )
    return list(by_first_image.values())
