"""Saint Gall: `transcription.txt` spells each line as `e-t|d-e-i-pt`."""

import re
from pathlib import Path

from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, split_named

_SPECIAL = {"pt": ".", "et": "&"}


def find(source: Source) -> list[Path]:
    named = source.named(r"transcription\.txt")
    return [file for file in named if re.match(r"\s*csg\d+-\d+-\d+ ", source.head(file, 200))]


def read(source: Source, file: Path) -> Samples:
    root = file.parent.parent
    splits = {
        page.strip(): split_named(listing.name)
        for listing in (root / "sets").glob("[!.]*.txt")
        for _, page in source.lines(listing)
    }
    for number, line in source.lines(file):
        if len(fields := line.split()) < 2:
            yield reject("malformed row", file, number, line)
            continue
        name, page = fields[0], fields[0].rpartition("-")[0]
        spelled = (word.split("-") for word in fields[1].split("|"))
        words = ("".join(_SPECIAL.get(c, c) for c in word) for word in spelled)
        image = root / "data" / "line_images_normalized" / f"{name}.png"
        yield Sample(name, " ".join(words), str(image), file, number, splits.get(page), page)
