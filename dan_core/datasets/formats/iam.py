"""IAM: `lines.txt` or `words.txt`, with the Aachen or the official split."""

import os
import re
from pathlib import Path

from dan_core.datasets.files.folders import walk
from dan_core.datasets.sample import Sample, Samples, leave_out, reject
from dan_core.datasets.source import Source, file_names, split_named
from dan_core.datasets.splits import Split
from dan_core.errors import UserError

_FORM = r"[a-z]\d\d-\d{3}[a-z]?"
_LINE, _WORD = rf"{_FORM}-\d\d", rf"{_FORM}-\d\d-\d\d"
_OFFICIAL: dict[str, Split] = {
    **dict.fromkeys(("trainset.txt", "tr.lst"), "train"),
    **dict.fromkeys(("validationset1.txt", "validationset2.txt", "va1.lst", "va2.lst"), "val"),
    **dict.fromkeys(("testset.txt", "te.lst"), "test"),
}


def find(source: Source, words: bool = False) -> list[Path]:
    row = re.compile(rf"^{_WORD if words else _LINE} (ok|err) ", re.MULTILINE)
    found = [file for file in source.named(r".*\.txt") if row.search(source.head(file, 8192))]
    return [file for file in found if file.name in ("lines.txt", "words.txt")] or found


def read(source: Source, file: Path) -> Samples:
    is_beside_images = any((file.parent / name).is_dir() for name in ("lines", "words"))
    around_file = file.parent if is_beside_images else file.parent.parent
    root = source.root if source.path.is_dir() else around_file
    images = {
        name[:-4]: os.path.join(folder, name)
        for folder in walk(Path(source.options.images or root))
        for name in file_names(folder)
        if name.endswith(".png")
    }
    documents = [f / n for f in walk(root) for n in file_names(f) if not n.endswith(".png")]
    splits, writers = _splits(documents, source), _writers(documents, source)
    for number, line in source.lines(file):
        if line.startswith("#"):
            continue
        fields = line.strip().split(maxsplit=8)  # Some labels hold a space.
        if len(fields) < 9 or not re.match(_LINE, fields[0]):
            yield reject("malformed row", file, number, line)
            continue
        name, parts = fields[0], fields[0].split("-")
        form, line_name = "-".join(parts[:2]), "-".join(parts[:3])
        split = splits.get(form) or splits.get(line_name)
        if not split and splits:  # Each published split leaves some forms unused.
            continue
        # A line marked `err` is whole, and only its words were cut apart wrongly.
        if fields[1] != "ok" and len(parts) > 3 and not source.options.trust_labels:
            yield leave_out("word is marked as badly cut", file, number)
        else:
            image = images.get(name, str(root / f"{name}.png"))
            text = fields[8].replace("|", " ")
            yield Sample(name, text, image, file, number, split, writers.get(form, form))


def _splits(documents: list[Path], source: Source) -> dict[str, Split]:
    """The Aachen split lists forms; the official one lists lines."""
    official = source.options.splits == "official"
    row = re.compile(rf"{_LINE if official else _FORM}\s")
    splits: dict[str, Split] = {}
    for file in sorted(documents):
        if not official:
            split = split_named(file.name) if file.suffix in (".txt", ".uttlist") else None
        elif "aachen" not in file.parent.name.lower():
            split = _OFFICIAL.get(file.name.lower())
        else:
            continue
        if split and row.match(source.head(file, 100) + "\n"):
            splits |= {line.strip(): split for _, line in source.lines(file)}
    if official and not splits:
        raise UserError(
            f"{source.path}: the official split's lists (trainset.txt, validationset1.txt, "
            "validationset2.txt, testset.txt) are missing. Put them beside lines.txt."
        )
    return splits


def _writers(documents: list[Path], source: Source) -> dict[str, str]:
    lines = (line for f in documents if f.name == "forms.txt" for _, line in source.lines(f))
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {row[0]: f"writer-{row[1]}" for row in rows if len(row) > 1}
