"""Why no format fits: the likeliest cause, with its remedy."""

import shlex
from itertools import islice
from pathlib import Path

from dan_core.datasets.checks import labels
from dan_core.datasets.files.folders import natural_key
from dan_core.datasets.files.listings import is_image
from dan_core.datasets.formats import names
from dan_core.datasets.source import Source, image_names

_TABLE = (
    "Give a table with an image's name and its text on each row, or a text file beside each "
    "image; docs/reference/formats.md lists all formats."
)


def explain(source: Source) -> str:
    options = source.options
    if options.name_pattern is not None:
        return "`name_pattern` needs a folder or an archive of images, and found none. Give one."
    kind = f"the format {options.format}" if options.format else "a known format"
    causes = (_file_cause(source, file) for file in source.documents[:50])
    cause = next(filter(None, causes), _TABLE)
    return f"found no labels in {kind}. {cause} {_name_pattern_hint(source)}".rstrip()


def _file_cause(source: Source, file: Path) -> str | None:
    name, start = source.relative(file), source.head(file, 4096)
    lines = [line.strip(' \t,;"') for line in start.split("\n")[:20] if line.strip()]
    if not lines:
        return f"{name} is empty. {_TABLE}" if file.stat().st_size < 4096 else None
    if is_image(file.name):
        return "This is an image. Give its folder, or the file that holds its label."
    if file.suffix.lower() in (".json", ".jsonl") and not lines[0].startswith(("{", "[")):
        return f"{name}, line 1: not JSON. Remove what stands before its first bracket."
    if labels.YOLO.match(lines[0]):
        return f"{name}: {labels.CAUSES['YOLO boxes']}"
    if 2 * sum(map(is_image, lines)) >= len(lines):
        return f"{name} names images, but has no label column. Add one named `text`."
    return None


def _name_pattern_hint(source: Source) -> str:
    images = (name for folder in source.image_folders for name in image_names(folder))
    if not (found := sorted(islice(images, 1000), key=natural_key)):
        return ""
    unlabelled = (
        "If you have no labels yet, use `init --unlabelled`, and then `dan-pipeline review`."
    )
    if not (suggested := names.suggest(found)):
        return unlabelled
    pattern, name, label = suggested
    return (
        f"{unlabelled} If the labels are in the images' names, "
        f"add --name-pattern {shlex.quote(pattern)} (`name_pattern`), "
        f"which reads {name} as {label!r}."
    )
