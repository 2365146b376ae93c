"""Reading and filling in ALTO."""

from pathlib import Path

from dan_core.errors import UserError
from dan_core.images.geometry import Region, parse_points
from dan_core.io.xmlfile import Element, add_child, children
from dan_core.markup import elements
from dan_core.markup.elements import TextLine

_BOX = ("HPOS", "VPOS", "WIDTH", "HEIGHT")


def read(root: Element, path: Path) -> tuple[str, list[TextLine]]:
    frame = elements.frame(root.find(".//{*}Page"), "WIDTH", "HEIGHT")
    unit = (root.findtext(".//{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel" and frame is None:
        raise UserError(f"{path} measures in {unit} and gives no page size. Export it in pixels.")
    marks_spaces = root.find(".//{*}SP") is not None
    lines = []
    for number, element in enumerate(root.iter("{*}TextLine"), start=1):
        shape = element.find("{*}Shape/{*}Polygon")
        polygon = parse_points(None if shape is None else shape.get("POINTS"))
        if len(polygon) < 3 and (box := elements.numbers(element, *_BOX)):
            polygon = Region.of_box(box[0], box[1], box[0] + box[2], box[1] + box[3]).polygon
        rtl = element.get("BASEDIRECTION") == "rtl"
        region = Region(polygon, parse_points(element.get("BASELINE")) or None, frame, rtl)
        text = _text(element, marks_spaces)
        lines.append(TextLine(element.get("ID") or f"line{number}", text, region, element))
    return (root.findtext(".//{*}sourceImageInformation/{*}fileName") or "").strip(), lines


def _text(line: Element, marks_spaces: bool) -> str:
    """Where a file marks any space, strings with no mark between them are one word."""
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


def forget(root: Element, known_before: set[str]) -> None:
    """Take removed strings out of the reading order. The schema allows no empty group."""
    removed = known_before - elements.ids(root, "ID")
    for order in children(root, "ReadingOrder") if removed else ():
        for element in reversed(list(order.iter("{*}*"))):
            if kept := [name for name in element.get("REF", "").split() if name not in removed]:
                element.set("REF", " ".join(kept))
            else:
                element.attrib.pop("REF", None)
            is_reference = kept and element.tag.endswith("ElementRef")
            if not is_reference and element.find("{*}*") is None:
                element.getparent().remove(element)
