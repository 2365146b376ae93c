"""The common LMDB layout: `num-samples`, `image-000000001` and `label-000000001`."""

import json
from pathlib import Path
from typing import Any

import lmdb

from dan_core.datasets.image_finder import PROBES, ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.errors import UserError
from dan_core.io import textfile


def find(source: Source) -> list[Path]:
    return [file for file in source.named(r".*\.mdb") if file.name != "lock.mdb"]


def read(source: Source, file: Path) -> Samples:
    try:
        database = lmdb.open(str(file), subdir=False, readonly=True, lock=False, readahead=False)
        with database, database.begin() as records:
            yield from _samples(source, file, records)
    except lmdb.Error as error:
        raise UserError(f"{file} is not a valid LMDB database ({error}). Copy it again.") from None


def _samples(source: Source, file: Path, records: Any) -> Samples:
    count = (records.get(b"num-samples") or records.get(b"total_number") or b"").strip()
    if not count.isdigit() or int(count) > records.stat()["entries"]:
        raise UserError(
            f"{file}: its `num-samples` key is missing or too large. Write the count there."
        )
    first = 0 if records.get(b"label-000000000") is not None or records.get(b"0") else 1
    numbers = range(first, first + int(count))
    split, folder = source.split_of(file.parent), source.relative(file.parent)
    encoding = textfile.codec(file, source.options.encoding).name

    def label(number: int) -> bytes | None:
        found: bytes | None = records.get(b"label-%09d" % number, records.get(b"%d" % number))
        return found

    # MMOCR also writes databases of labels alone, which name image files.
    probes = ((label(number) or b"").decode(encoding, "replace") for number in numbers[:PROBES])
    names = (_name_and_text(value)[0] for value in probes)
    has_images = records.get(b"image-%09d" % first) is not None
    find_image = None if has_images else ImageFinder(source, file.parent, names)
    for number in numbers:
        if (value := label(number)) is None:
            yield reject("missing label", file, number)
            continue
        try:
            text = value.decode(encoding)
        except UnicodeError:
            yield reject("label is not UTF-8", file, number, "set `encoding`")
            continue
        if (image := records.get(b"image-%09d" % number)) is not None:
            yield Sample(f"{folder}/{number}".removeprefix("./"), text, image, file, number, split)
        elif find_image and (named := _name_and_text(text))[0]:
            yield Sample(named[0], named[1], find_image(named[0]), file, number, split)
        else:
            yield reject("missing image", file, number)


def _name_and_text(value: str) -> tuple[str, str]:
    try:
        record = json.loads(value)
        return str(record["filename"]), str(record["text"])
    except (ValueError, KeyError, TypeError):
        name, _, text = value.partition(" ")
        return (name if text else ""), text
