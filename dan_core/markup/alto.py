"""ALTO XML: reading it, filling in its text, and writing a new page."""

from pathlib import Path

import numpy as np
from lxml import etree
from lxml.builder import ElementMaker
from numpy.typing import ArrayLike

from dan_core.errors import UserError
from dan_core.images import shapes
from dan_core.images.geometry import Points, Region, parse_points
from dan_core.io import xmlfile
from dan_core.io.xmlfile import Element, add_child, children
from dan_core.markup import elements
from dan_core.markup.elements import TextLine
from dan_core.markup.words import PlacedPage

_BOX = ("HPOS", "VPOS", "WIDTH", "HEIGHT")
_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_XSD = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"
_SCHEMA = {"{http://www.w3.org/2001/XMLSchema-instance}schemaLocation": f"{_NAMESPACE} {_XSD}"}
_BASELINE = 0.75
"""How far down its rectangle a new line's baseline lies."""
_E = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})


def read(root: Element, path: Path) -> tuple[str, list[TextLine]]:
    page_size = elements.page_size(root.find(".//{*}Page"), "WIDTH", "HEIGHT")
    unit = (root.findtext(".//{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel" and page_size is None:
        raise UserError(f"{path} measures in {unit} and gives no page size. Export it in pixels.")
    marks_spaces = root.find(".//{*}SP") is not None
    lines = []
    for number, element in enumerate(root.iter("{*}TextLine"), start=1):
        shape = element.find("{*}Shape/{*}Polygon")
        polygon = parse_points(None if shape is None else shape.get("POINTS"))
        if len(polygon) < 3 and (box := xmlfile.numbers(element, *_BOX)):
            polygon = Region.from_box(box[0], box[1], box[0] + box[2], box[1] + box[3]).polygon
        rtl = element.get("BASEDIRECTION") == "rtl"
        region = Region(polygon, parse_points(element.get("BASELINE")) or None, page_size, rtl)
        text = _text(element, marks_spaces)
        lines.append(TextLine(element.get("ID") or f"line{number}", text, region, element))
    return (root.findtext(".//{*}sourceImageInformation/{*}fileName") or "").strip(), lines


def _text(line: Element, marks_spaces: bool) -> str:
    """In a file that has any `SP` element, strings with none between them are one word."""
    words = [""]
    for child in line.iterchildren("{*}String", "{*}SP"):
        words[-1] += child.get("CONTENT", "")
        if child.tag.endswith("SP") or not marks_spaces:
            words.append("")
    hyphen = "".join(mark.get("CONTENT", "") for mark in children(line, "HYP"))
    return " ".join(filter(None, map(str.strip, words))) + hyphen


def fill(line: Element, text: str, confidence: str) -> None:
    old_ids = [string.attrib["ID"] for string in children(line, "String") if string.get("ID")]
    elements.drop(line, "String", "SP", "HYP")
    line.attrib.pop("CS", None)  # It says that a person corrected the text.
    string = add_child(line, "String", len(line))
    if old_ids:  # The line keeps its place in a reading order of words.
        string.set("ID", old_ids[0])
    string.set("CONTENT", text)
    for name in _BOX:
        if name in line.attrib:
            string.set(name, line.attrib[name])
    string.set("WC", confidence)


def drop_references(root: Element, original_ids: set[str]) -> None:
    """Take removed strings out of the reading order. The schema allows no empty group."""
    removed = original_ids - elements.ids(root, "ID")
    for order in children(root, "ReadingOrder") if removed else ():
        for element in reversed(list(order.iter("{*}*"))):
            if kept := [name for name in element.get("REF", "").split() if name not in removed]:
                element.set("REF", " ".join(kept))
            else:
                element.attrib.pop("REF", None)
            is_reference = kept and element.tag.endswith("ElementRef")
            if not is_reference and element.find("{*}*") is None:
                element.getparent().remove(element)


def words_of(line: Element) -> list[tuple[str, Points]]:
    """Each string that has a box."""
    boxes = ((s.get("CONTENT", ""), xmlfile.numbers(s, *_BOX)) for s in children(line, "String"))
    return [(text, shapes.rectangle(box[0], box[1], box[2], box[3])) for text, box in boxes if box]


def new_page(image_name: str, placed: PlacedPage) -> bytes:
    """ALTO 4, with a box for each word, and the outlines and baselines that editors need."""
    width, height = round(placed.width), round(placed.height)
    whole, limits = Region.from_box(0, 0, width, height).polygon, (width - 1, height - 1)
    block = _E.TextBlock(_shape(whole), ID="block1", **_box(whole))
    for number, line in enumerate(placed.lines, start=1):
        corners = np.array(line.polygon)
        baseline = corners[:2] + _BASELINE * (corners[[3, 2]] - corners[:2])
        corners, baseline = corners.clip(0, limits), baseline.clip(0, limits)
        attributes = {"ID": f"line{number}", "BASELINE": _points(baseline)} | _box(corners)
        attributes |= {"CS": "true"} if line.confidence is None else {}
        sure, parts = f"{1 if line.confidence is None else line.confidence:.4f}", []
        for word in line.words:
            box = _box(np.clip(word.polygon, 0, limits))
            parts += [_E.SP(), _E.String(CONTENT=word.text, WC=sure, **box)]
        block.append(_E.TextLine(_shape(corners), *parts[1:], attributes))
    size = {"WIDTH": str(width), "HEIGHT": str(height)}
    page = _E.Page(_E.PrintSpace(block, **_box(whole)), ID="page1", PHYSICAL_IMG_NR="1", **size)
    image = _E.sourceImageInformation(_E.fileName(image_name))
    root = _E.alto(_SCHEMA, _E.Description(_E.MeasurementUnit("pixel"), image), _E.Layout(page))
    etree.indent(root)
    return xmlfile.serialise(root)


def _shape(points: ArrayLike) -> Element:
    return _E.Shape(_E.Polygon(POINTS=_points(points)))


def _points(points: ArrayLike) -> str:
    return " ".join(map(str, np.rint(points).astype(int).ravel()))


def _box(points: ArrayLike) -> dict[str, str]:
    rounded = np.rint(points).astype(int)
    values = *rounded.min(axis=0), *np.ptp(rounded, axis=0)
    return dict(zip(_BOX, map(str, values), strict=True))
