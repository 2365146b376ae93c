"""A page that was found and read, as ALTO 4 with the outlines and baselines that editors need."""

import numpy as np
from lxml import etree
from lxml.builder import ElementMaker
from numpy.typing import ArrayLike

from dan_core.finding.page import Line, Page
from dan_core.io import xmlfile

_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation": (
        f"{_NAMESPACE} http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"
    )
}
_BASELINE = 0.75
"""Of the way down a line's rectangle."""
_E = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})


def serialise(page: Page, image_name: str) -> bytes:
    whole = [(0, 0), (page.width, 0), (page.width, page.height), (0, page.height)]
    lines = [_line(line, number, page) for number, line in enumerate(page.lines, start=1)]
    block = _E.TextBlock(_shape(whole), *lines, ID="block1", **_box(whole))
    size = {"WIDTH": str(page.width), "HEIGHT": str(page.height)}
    root = _E.alto(
        _SCHEMA,
        _E.Description(
            _E.MeasurementUnit("pixel"), _E.sourceImageInformation(_E.fileName(image_name))
        ),
        _E.Layout(
            _E.Page(_E.PrintSpace(block, **_box(whole)), ID="page1", PHYSICAL_IMG_NR="1", **size)
        ),
    )
    etree.indent(root)
    return xmlfile.serialise(root)


def _line(line: Line, number: int, page: Page) -> xmlfile.Element:
    corners, limits = np.array(line.polygon), (page.width - 1, page.height - 1)
    baseline = corners[:2] + _BASELINE * (corners[[3, 2]] - corners[:2])
    corners, baseline = corners.clip(0, limits), baseline.clip(0, limits)
    confidence = f"{line.reading.confidence:.4f}"
    string = _E.String(CONTENT=line.reading.text, WC=confidence, **_box(corners))
    return _E.TextLine(
        _shape(corners), string, ID=f"line{number}", BASELINE=_points(baseline), **_box(corners)
    )


def _shape(points: ArrayLike) -> xmlfile.Element:
    return _E.Shape(_E.Polygon(POINTS=_points(points)))


def _points(points: ArrayLike) -> str:
    return " ".join(map(str, np.rint(points).astype(int).ravel()))


def _box(points: ArrayLike) -> dict[str, str]:
    rounded = np.rint(points).astype(int)
    values = *rounded.min(axis=0), *np.ptp(rounded, axis=0)
    return dict(zip(("HPOS", "VPOS", "WIDTH", "HEIGHT"), map(str, values), strict=True))
