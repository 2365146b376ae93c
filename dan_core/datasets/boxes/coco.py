"""COCO with a text on each annotation, and its relatives COCO-Text and TextOCR."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out, reject
from dan_core.datasets.source import Source, split_named
from dan_core.errors import UserError

_LISTS = re.compile(r'"(images|imgs|annotations|anns|imgToAnns|categories)"\s*:\s*[\[{]')
_BOXES = re.compile(r'"(bbox|segmentation|utf8_string|imgToAnns)"\s*:')
_OWN_KEYS = re.compile(r'"(image_id|imgToAnns)"\s*:')
Record = dict[str, Any]


def find(source: Source) -> list[Path]:
    def fits(file: Path) -> bool:
        if not _LISTS.search(jsonfile.ends(source, file)):
            return False
        text = jsonfile.ends(source, file, 2**20)  # Masks and lists of classes can be long.
        return bool(_BOXES.search(text) and _OWN_KEYS.search(text))

    return list(filter(fits, source.candidates(r".*\.json")))


def read(source: Source, file: Path) -> Samples:
    document = jsonfile.mapping(jsonfile.load(source, file))
    images = {str(image.get("id")): image for image in _records(document, "images", "imgs")}
    if not images:
        raise UserError(f"{file} lists no `images`. Export the whole set as COCO.")
    classes = {str(c.get("id")): c.get("name") for c in _records(document, "categories")}
    by_image: dict[str, list[Record]] = defaultdict(list)
    names: dict[str, None] = {}
    for record in _records(document, "annotations", "anns"):
        for nested in ("attributes", "metadata", "extra"):
            record |= jsonfile.mapping(record.pop(nested, None)) | record
        record.setdefault("category", classes.get(str(record.get("category_id"))))
        names |= dict.fromkeys(name for name, value in record.items() if isinstance(value, str))
        by_image[str(record.get("image_id"))].append(record)
    if not by_image:
        return
    text = annotations.text_field(source, file, names)
    # Boxes that are not text, such as the car around a plate, have a class that never has any.
    with_text = {str(r["category"]) for found in by_image.values() for r in found if text in r}
    is_textocr = "anns" in document and "legibility" not in names
    paths = (_name(images[key]) for key in by_image if key in images)
    find_image = ImageFinder(source, file, paths)
    for key, records in by_image.items():
        if (image := images.get(key)) is None:
            for _ in records:
                yield reject("missing image", file, None, f"no image has id {key}")
            continue
        split = split_named(str(image.get("set"))) or find_image.split
        frame = coords.image_size(image.get("width"), image.get("height"))
        texts = [record for record in records if str(record["category"]) in with_text]
        yield from [leave_out(annotations.NO_TEXT, file)] * (len(records) - len(texts))
        found = (_annotation(record, text, is_textocr) for record in texts)
        scene = Scene(find_image(_name(image)), frame, split)
        yield from annotations.samples(source, file, scene, found)


def _records(document: Record, *keys: str) -> list[Record]:
    found = next((document[key] for key in keys if key in document), None)
    listed = found.values() if isinstance(found, dict) else jsonfile.items(found)
    return list(map(jsonfile.mapping, listed))


def _name(image: Record) -> str:
    return str(image.get("file_name") or image.get("filename") or "")


def _annotation(record: Record, text: str, is_textocr: bool) -> Annotation:
    parts = jsonfile.items(record.get("segmentation"))
    outlines = [*map(record.get, ("points", "mask", "polygon")), *parts[: len(parts) == 1]]
    points = next((found for found in map(coords.points, outlines) if len(found) > 2), [])
    angle = record.get("rotation")  # CVAT's, about the centre
    ordered = is_textocr if points else bool(coords.angle(angle))
    illegible = annotations.is_illegible(record) or (is_textocr and record.get(text) == ".")
    points = points or coords.from_xywh(record.get("bbox"), angle)
    return Annotation(record.get(text), points, None, ordered, illegible, record["category"])
