"""PPOCRLabel's `Label.txt` and PaddleOCR's detection lists: a name, a tab, and boxes in JSON."""

import re
from collections import defaultdict
from itertools import islice
from pathlib import Path, PureWindowsPath

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files import jsonfile, packs
from dan_core.datasets.image_finder import PROBES, ImageFinder
from dan_core.datasets.sample import Samples, reject
from dan_core.datasets.source import Source
from dan_core.images import shapes

_ROW = re.compile(r'^[^\t\n]+\t *\[\s*\{[^\n]{0,2000}?"points"\s*:', re.MULTILINE)


def find(source: Source) -> list[Path]:
    """`Cache.cach` has the same layout, but holds results that nobody has confirmed."""
    return [file for file in source.candidates(r".*\.txt") if _ROW.search(source.head(file))]


def read(source: Source, file: Path) -> Samples:
    names = [line.partition("\t")[0] for _, line in source.lines(file) if "\t" in line]
    find_image = ImageFinder(source, file, names)
    by_name = defaultdict(set)
    for listed_path in map(PureWindowsPath, names):
        by_name[listed_path.name.casefold()].add(listed_path.as_posix())

    def image_of(name: str) -> str:
        """Merged lists name several folders. A name that two of them share stays missing."""
        path, own = find_image(name), PureWindowsPath(name)
        if len(namesakes := by_name[own.name.casefold()]) <= 1:
            beside = str(file.parent / own.name)
            return beside if not packs.is_file(path) and packs.is_file(beside) else path
        rivals = islice(namesakes - {own.as_posix()}, PROBES)
        is_shared = any(find_image(other) == path for other in rivals)
        is_anothers = is_shared and own.parent.name not in ("", Path(path).parent.name)
        return str(file.parent / own.as_posix()) if is_anothers else path

    for number, line in source.lines(file):
        name, _, listed = line.partition("\t")
        if isinstance(boxes := jsonfile.parse(listed.strip()), list):
            found = (_annotation(box, number) for box in boxes)
            scene = Scene(image_of(name), split=find_image.split)
            yield from annotations.samples(source, file, scene, found)
        else:
            yield reject("malformed row", file, number, "expected a name, a tab and a JSON list")


def _annotation(box: object, line: int) -> Annotation:
    fields = jsonfile.mapping(box)
    points = coords.points(fields.get("points"))
    # A rectangle starts at the corner from which it was dragged.
    ordered = not shapes.is_level(points)
    illegible = fields.get("difficult") is True or annotations.is_illegible(fields)
    category = fields.get("key_cls", fields.get("label"))
    return Annotation(fields.get("transcription"), points, line, ordered, illegible, category)
