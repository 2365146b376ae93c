"""One text file for each image: `1.gt.txt` or `1.txt` beside it, or in a folder like `label/`."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, file_names, image_names
from dan_core.images.decoding import ImageError
from dan_core.images.scans import Scan
from dan_core.text.protocols import nfc


def find(source: Source) -> list[Path]:
    """Every folder of images, provided that one of them has such labels."""
    for folder in source.image_folders:
        labels = _labels(source, folder)
        if labels and any(_label_for(name, labels) for name in image_names(folder)):
            return source.image_folders
    return []


def read(source: Source, folder: Path) -> Samples:
    labels, label_folder = _labels(source, folder), _label_folder(source, folder)
    split = source.split_of(folder)
    for name in sorted(image_names(folder)):
        image = folder / name
        if key := _label_for(name, labels):
            label = label_folder / labels[key]
            text = source.read(label)
            yield from _by_page(Sample(source.relative(image), text, str(image), label, 1, split))
        else:
            yield reject("missing label", image, detail=f"there is no {image.stem}.gt.txt or .txt")
    images = {key for name in image_names(folder) for key in _keys(name)}
    for key in sorted(labels.keys() - images):
        if not re.match("readme|licen[sc]e", key):
            orphan = label_folder / labels[key]
            yield reject("missing image", orphan, detail="no image has this name")


def _by_page(sample: Sample) -> Samples:
    """A TIFF of several pages may have a line of text for each."""
    lines, pages = sample.text.strip().split("\n"), 1
    if len(lines) > 1 and str(sample.image).lower().endswith((".tif", ".tiff")):
        with suppress(ImageError):
            pages = len(Scan(packs.openable(sample.image)).pages)
    if pages == 1 or pages != len(lines):
        yield sample
        return
    for page, text in enumerate(lines):
        name = f"{sample.id}#{page + 1}"
        yield replace(sample, id=name, text=text, line=page + 1, group=sample.id, page=page)


def _label_folder(source: Source, folder: Path) -> Path:
    """The images' own folder, or a parallel one, such as `labels/a` for `images/a`."""
    if len(list(islice(_text_files(folder), 3))) == 3:  # more than a README and a licence
        return folder
    for ancestor in [folder, *folder.parents][: len(folder.parts) - len(source.root.parts) + 1]:
        for parallel in source.label_folders.get(ancestor.parent, []):
            if parallel != ancestor and (found := parallel / folder.relative_to(ancestor)).is_dir():
                return found
    return folder


def _text_files(folder: Path) -> Iterator[str]:
    return filter(lambda name: name.lower().endswith(".txt"), file_names(folder))


def _labels(source: Source, folder: Path) -> dict[str, str]:
    """Label files by the name of their image. `1.gt.txt` wins over `1.txt`, often an OCR result."""
    texts = _text_files(_label_folder(source, folder))
    names = sorted(texts, key=lambda name: name.lower().endswith(".gt.txt"))
    return {_fold(name).removesuffix(".txt").removesuffix(".gt"): name for name in names}


def _keys(image: str) -> list[str]:
    """`1.bin.png` may be labelled as `1.bin.png`, `1.bin` or `1`."""
    stem = os.path.splitext(_fold(image))[0]
    return [_fold(image), stem, re.sub(r"\.(bin|nrm|raw)$", "", stem)]


def _label_for(image: str, labels: dict[str, str]) -> str | None:
    return next((key for key in _keys(image) if key in labels), None)


def _fold(name: str) -> str:
    return nfc(name).lower()
