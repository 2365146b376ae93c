"""The VGG Image Annotator, versions 1 and 2: a project, its JSON export or its CSV export."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import normalise
from dan_core.datasets.tables.delimited import DELIMITERS
from dan_core.errors import UserError

_Region = tuple[dict[str, Any], dict[str, Any], int | None]
"""Its shape, its attributes and its line."""
_SHAPE_COLUMN = "regionshapeattributes"


def find(source: Source) -> list[Path]:
    def fits(file: Path) -> bool:
        if file.suffix.lower() != ".json":
            return _SHAPE_COLUMN in normalise(source.head(file, 4096))
        text = jsonfile.ends(source, file)
        return '"_via_img_metadata"' in text or (
            '"file_attributes"' in text and '"regions"' in text
        )

    return list(filter(fits, source.candidates(r".*\.(json|csv)")))


def read(source: Source, file: Path) -> Samples:
    by_image: dict[str, list[_Region]] = defaultdict(list)
    for name, region in (_from_json if file.suffix.lower() == ".json" else _from_csv)(source, file):
        by_image[name].append(region)
    filled = [fields for own in by_image.values() for _, fields, _ in own]
    names = dict.fromkeys(k for fields in filled for k, v in fields.items() if isinstance(v, str))
    if not filled:
        return
    # A sole attribute is the text, unless its few values show it to be a class.
    free = [n for n in names if 2 * len({str(fields.get(n)) for fields in filled}) > len(filled)]
    text = annotations.text_field(source, file, names, free if len(names) == 1 else ())
    find_image = ImageFinder(source, file, by_image)
    for name, regions in by_image.items():
        found = []
        for shape, fields, line in regions:
            if text not in fields:
                yield leave_out(annotations.NO_TEXT, file, line)
                continue
            classes = (
                fields[key] for key in ("class", "label", "type") if key in fields and key != text
            )
            flags = annotations.is_illegible(fields), next(classes, None)
            found.append(Annotation(fields[text], _points(shape), line, False, *flags))
        yield from annotations.samples(
            source, file, Scene(find_image(name), split=find_image.split), found
        )


def _from_json(source: Source, file: Path) -> Iterator[tuple[str, _Region]]:
    document = jsonfile.mapping(jsonfile.load(source, file))
    images = jsonfile.mapping(document.get("_via_img_metadata", document))
    for image in map(jsonfile.mapping, images.values()):
        listed = image.get("regions")  # Version 1 numbers them in an object.
        for region in map(
            jsonfile.mapping,
            listed.values() if isinstance(listed, dict) else jsonfile.items(listed),
        ):
            shape, fields = (
                jsonfile.mapping(region.get(f"{key}_attributes")) for key in ("shape", "region")
            )
            yield str(image.get("filename") or ""), (shape, fields, None)


def _from_csv(source: Source, file: Path) -> Iterator[tuple[str, _Region]]:
    lines = list(source.lines(file))
    start = next(n for n, (_, line) in enumerate(lines) if _SHAPE_COLUMN in normalise(line))
    delimiter = max(DELIMITERS, key=lines[start][1].count)
    rows = csv.reader(
        (line for _, line in lines[start:]), delimiter=delimiter, skipinitialspace=True
    )
    try:
        header = list(map(normalise, next(rows)))
        for cells in rows:
            row, number = (
                dict(zip(header, cells, strict=False)),
                lines[start + rows.line_num - 1][0],
            )
            shape, fields = (
                jsonfile.parse(row.get(key, "")) for key in (_SHAPE_COLUMN, "regionattributes")
            )
            if shape != {} and any(cells):  # An image with no region has a row too.
                yield (
                    row.get("filename", ""),
                    (jsonfile.mapping(shape), jsonfile.mapping(fields), number),
                )
    except csv.Error as error:
        raise UserError(f"{file}: not usable CSV ({error}). Export it again, as JSON.") from None


def _points(shape: dict[str, Any]) -> list[tuple[float, float]]:
    if (kind := normalise(str(shape.get("name")))) == "rect":
        return coords.from_xywh([shape.get(key) for key in ("x", "y", "width", "height")])
    xs, ys = (jsonfile.items(shape.get(f"all_points_{axis}")) for axis in "xy")
    is_polygon = kind == "polygon" and len(xs) == len(ys)
    return coords.points(list(map(list, zip(xs, ys, strict=True)))) if is_polygon else []
