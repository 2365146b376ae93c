"""ALTO and PAGE files, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files, xmlfile
from dan_core.io.xmlfile import Element, add_child, children
from dan_core.pages.geometry import Points, Region, parse_points


@dataclass(frozen=True)
class Line:
    id: str
    text: str
    region: Region
    element: Element


class Document:
    """The marked lines of one page."""

    def __init__(self, path: Path) -> None:
        self.root = xmlfile.parse(path)
        name = self.root.tag.rpartition("}")[2]
        if name not in _DIALECTS:
            raise UserError(f"{path} is neither ALTO nor PAGE XML. Export the page as one of them.")
        read, self._fill = _DIALECTS[name]
        if len(self.root.findall(".//{*}Page")) > 1:
            raise UserError(f"{path} holds several pages. Export one file for each page.")
        self.image_name, self.lines = read(self.root, path)

    def fill(self, line: Line, text: str, confidence: float) -> None:
        """Replace a line's text, along with any words and glyphs that spelled the old one."""
        self._fill(line.element, text, f"{confidence:.4f}")

    def save(self, path: Path) -> None:
        with files.atomic(path) as scratch:
            scratch.write_bytes(xmlfile.serialise(self.root))


def _numbers(element: Element | None, *names: str) -> list[float] | None:
    try:
        return None if element is None else [float(element.attrib[name]) for name in names]
    except (KeyError, ValueError):
        return None


def _frame(page: Element | None, *names: str) -> tuple[float, float] | None:
    size = _numbers(page, *names)
    return (size[0], size[1]) if size and min(size) > 0 else None


def _read_alto(root: Element, path: Path) -> tuple[str, list[Line]]:
    frame = _frame(root.find(".//{*}Page"), "WIDTH", "HEIGHT")
    unit = (root.findtext(".//{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel" and frame is None:
        raise UserError(f"{path} measures in {unit} and gives no page size. Export it in pixels.")
    lines = []
    for number, element in enumerate(root.iter("{*}TextLine"), start=1):
        shape = element.find("{*}Shape/{*}Polygon")
        polygon = parse_points(None if shape is None else shape.get("POINTS"))
        if len(polygon) < 3 and (box := _numbers(element, "HPOS", "VPOS", "WIDTH", "HEIGHT")):
            polygon = Region.of_box(box[0], box[1], box[0] + box[2], box[1] + box[3]).polygon
        words = (word.get("CONTENT", "").strip() for word in children(element, "String"))
        hyphen = "".join(mark.get("CONTENT", "") for mark in children(element, "HYP"))
        region = Region(polygon, parse_points(element.get("BASELINE")) or None, frame)
        text = " ".join(filter(None, words)) + hyphen
        lines.append(Line(element.get("ID") or f"line{number}", text, region, element))
    return (root.findtext(".//{*}sourceImageInformation/{*}fileName") or "").strip(), lines


def _fill_alto(element: Element, text: str, confidence: str) -> None:
    _drop(element, "String", "SP", "HYP")
    string = add_child(element, "String", len(element))
    string.set("CONTENT", text)
    for name in ("HPOS", "VPOS", "WIDTH", "HEIGHT"):
        if name in element.attrib:
            string.set(name, element.attrib[name])
    string.set("WC", confidence)


def _read_page(root: Element, path: Path) -> tuple[str, list[Line]]:
    page = root.find("{*}Page")
    frame = _frame(page, "imageWidth", "imageHeight")
    lines = []
    for number, element in enumerate(root.iter("{*}TextLine"), start=1):
        words = (_page_text(word) for word in children(element, "Word"))
        text = _page_text(element) or " ".join(filter(None, words))
        region = Region(
            _page_points(element, "Coords"), _page_points(element, "Baseline") or None, frame
        )
        lines.append(Line(element.get("id") or f"line{number}", text, region, element))
    return ("" if page is None else page.get("imageFilename", "")), lines


def _page_text(element: Element) -> str:
    """Of several transcriptions, the one with the lowest index is the main one."""
    versions = sorted(children(element, "TextEquiv"), key=lambda e: _numbers(e, "index") or [0])
    return (versions[0].findtext("{*}Unicode") or "").strip() if versions else ""


def _page_points(element: Element, name: str) -> Points:
    shape = element.find(f"{{*}}{name}")
    if shape is None:
        return []
    older = " ".join(f"{point.get('x')},{point.get('y')}" for point in children(shape, "Point"))
    return parse_points(shape.get("points", older))


def _fill_page(element: Element, text: str, confidence: str) -> None:
    _drop(element, "Word", "TextEquiv")
    before = ("AlternativeImage", "Coords", "Baseline")  # The schema fixes the order.
    places = [element.index(child) + 1 for name in before for child in children(element, name)]
    version = add_child(element, "TextEquiv", max(places, default=0))
    version.set("conf", confidence)
    add_child(version, "Unicode", 0).text = text
    region = element.getparent()
    if region is not None:  # A region may repeat the text of its lines.
        for summary in region.findall("{*}TextEquiv/{*}Unicode"):
            summary.text = "\n".join(map(_page_text, children(region, "TextLine")))


def _drop(element: Element, *names: str) -> None:
    for name in names:
        for child in children(element, name):
            element.remove(child)


_DIALECTS: dict[
    str,
    tuple[Callable[[Element, Path], tuple[str, list[Line]]], Callable[[Element, str, str], None]],
] = {"alto": (_read_alto, _fill_alto), "PcGts": (_read_page, _fill_page)}
