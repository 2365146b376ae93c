"""Reading and filling in PAGE XML, of any version."""

import re
from pathlib import Path

from dan_core.images.geometry import Points, Region, parse_points
from dan_core.io import xmlfile
from dan_core.io.xmlfile import Element, add_child, children
from dan_core.markup import elements
from dan_core.markup.elements import TextLine

_BEFORE_2013 = re.compile(r"/pagecontent/20(09|10)-")
"""These versions require `PlainText`, and have no `conf`."""


def read(root: Element, path: Path) -> tuple[str, list[TextLine]]:
    page = root.find("{*}Page")
    page_size = elements.page_size(page, "imageWidth", "imageHeight")
    marks_truth = root.find(".//{*}TextLine/{*}TextEquiv[@index='0']") is not None
    lines = []
    for number, element in enumerate(root.iter("{*}TextLine"), start=1):
        words = (_text(word) for word in children(element, "Word"))
        text = _text(element) or " ".join(filter(None, words))
        directions = (e.get("readingDirection") for e in (element, *element.iterancestors()))
        rtl = next(filter(None, directions), None) == "right-to-left"
        baseline = _points(element, "Baseline") or None
        region = Region(_points(element, "Coords"), baseline, page_size, rtl)
        name = element.get("id") or f"line{number}"
        lines.append(TextLine(name, text, region, element, _is_unchecked(element, marks_truth)))
    return ("" if page is None else page.get("imageFilename", "")), lines


def _index(equiv: Element) -> float:
    return (xmlfile.numbers(equiv, "index") or [0])[0]


def _main_equiv(element: Element) -> Element | None:
    return min(children(element, "TextEquiv"), key=_index, default=None)


def _text(element: Element) -> str:
    equiv = _main_equiv(element)
    return "" if equiv is None else (equiv.findtext("{*}Unicode") or "").strip()


def _is_unchecked(line: Element, marks_truth: bool) -> bool:
    """Editors such as LAREX keep index 0 for the truth, and the others for recognisers."""
    equiv = _main_equiv(line)
    if equiv is None or _index(equiv) < 1:
        return False
    return marks_truth or (xmlfile.numbers(equiv, "conf") or [1])[0] < 1


def _points(element: Element, name: str) -> Points:
    shape = element.find(f"{{*}}{name}")
    if shape is None:
        return []
    older = " ".join(f"{point.get('x')},{point.get('y')}" for point in children(shape, "Point"))
    return parse_points(shape.get("points", older))


def words_of(line: Element) -> list[tuple[str, Points]]:
    return [(_text(word), _points(word, "Coords")) for word in children(line, "Word")]


def fill(line: Element, text: str, confidence: str) -> None:
    elements.drop(line, "Word", "TextEquiv")
    before = ("AlternativeImage", "Coords", "Baseline")  # The schema fixes the order.
    places = [line.index(child) + 1 for name in before for child in children(line, name)]
    equiv = add_child(line, "TextEquiv", max(places, default=0))
    add_child(equiv, "Unicode", 0).text = text
    if _BEFORE_2013.search(line.tag):
        add_child(equiv, "PlainText", 0).text = text
    else:
        equiv.set("conf", confidence)
    region = line.getparent()
    for summary in children(region, "TextEquiv"):  # A region may repeat the text of its lines.
        summary.attrib.pop("conf", None)
        for form in summary.iterchildren("{*}PlainText", "{*}Unicode"):
            form.text = "\n".join(map(_text, children(region, "TextLine")))


def drop_references(root: Element, original_ids: set[str]) -> None:
    """Remove the relations of removed words. The schema allows no empty list of them."""
    removed = original_ids - elements.ids(root, "id")
    for relations in root.findall("{*}Page/{*}Relations"):
        for relation in children(relations, "Relation"):
            if removed & elements.ids(relation, "regionRef"):
                relations.remove(relation)
        if not children(relations, "Relation"):
            relations.getparent().remove(relations)
