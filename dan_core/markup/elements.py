"""What ALTO and PAGE have in common."""

from dataclasses import dataclass

from dan_core.images.geometry import Region
from dan_core.io.xmlfile import Element, children, numbers


@dataclass(frozen=True)
class TextLine:
    id: str
    text: str
    region: Region
    element: Element
    unchecked: bool = False
    """The text is a recogniser's result, which nobody has confirmed."""


def page_size(page: Element | None, *names: str) -> tuple[float, float] | None:
    size = numbers(page, *names)
    return (size[0], size[1]) if size and all(0 < side < 1e9 for side in size) else None


def drop(element: Element, *names: str) -> None:
    for name in names:
        for child in children(element, name):
            element.remove(child)


def ids(root: Element, attribute: str) -> set[str]:
    return {element.get(attribute, "") for element in root.iter("{*}*")}
