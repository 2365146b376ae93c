"""One text file for each image: `1.gt.txt` or `1.txt` beside it, or in a folder like `label/`."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.files.listings import is_image
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, file_names
from dan_core.images.decoding import ImageError
from dan_core.images.scans import Scan
from dan_core.text.protocols import nfc


def find(source: Source) -> list[Path]:
    """Every folder of images, provided that one of them has such labels."""
    if not source.path.is_dir():
        return []
    folders = [folder for folder in source.folders if any(map(is_image, file_names(folder)))]
    for folder in folders:
        labels = _labels(source, folder)
        if labels and any(
            _label_for(name, labels) for name in file_names(folder) if is_image(name)
        ):
            return folders
    return []


def read(source: Source, folder: Path) -> Samples:
    labels, split, where = (
        _labels(source, folder),
        source.split_of(folder),
        _label_folder(source, folder),
    )
    for name in sorted(filter(is_image, file_names(folder))):
        image = folder / name
        if key := _label_for(name, labels):
            label = where / labels[key]
            text = source.read(label)
            yield from _by_page(Sample(source.relative(image), text, str(image), label, 1, split))
        else:
            yield reject("missing label", image, detail=f"there is no {image.stem}.gt.txt or .txt")
    images = {key for name in file_names(folder) if is_image(name) for key in _keys(name)}
    for key in sorted(labels.keys() - images):
        if not re.match("readme|licen[sc]e", key):
            yield reject("missing image", where / labels[key], detail="no image has this name")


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
    """Beside the images, or the twin of a folder on their path, as `labels/a` is of `images/a`."""
    if len(list(islice(_texts(folder), 3))) == 3:  # more than a README and a licence
        return folder
    for ancestor in [folder, *folder.parents][: len(folder.parts) - len(source.root.parts) + 1]:
        for twin in source.label_folders.get(ancestor.parent, []):
            if twin != ancestor and (found := twin / folder.relative_to(ancestor)).is_dir():
                return found
    return folder


def _texts(folder: Path) -> Iterator[str]:
    return filter(lambda name: name.lower().endswith(".txt"), file_names(folder))


def _labels(source: Source, folder: Path) -> dict[str, str]:
    """Label files by the name of their image. `1.gt.txt` wins over `1.txt`, often an OCR result."""
    names = sorted(
        _texts(_label_folder(source, folder)), key=lambda n: n.lower().endswith(".gt.txt")
    )
    return {_fold(name).removesuffix(".txt").removesuffix(".gt"): name for name in names}


def _keys(image: str) -> list[str]:
    """`1.bin.png` may be labelled as `1.bin.png`, `1.bin` or `1`."""
    stem = os.path.splitext(_fold(image))[0]
    return [_fold(image), stem, re.sub(r"\.(bin|nrm|raw)$", "", stem)]


def _label_for(image: str, labels: dict[str, str]) -> str | None:
    return next((key for key in _keys(image) if key in labels), None)


def _fold(name: str) -> str:
    return nfc(name).lower()
