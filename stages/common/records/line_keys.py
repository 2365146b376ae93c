"""The keys of detected lines that have typed labels: `PAGE_HASH@x,y`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

_REACH = 0.3
"""In heights of the line. No two lines have their centres so near."""


class LineKeys:
    """A release or a detector may find a line a few pixels away, and its label must follow."""

    def __init__(self, keys: Iterable[str]) -> None:
        self._by_page: dict[str, dict[str, list[float]]] = defaultdict(dict)
        for key in keys:
            with suppress(ValueError):
                page, place = _parts(key)
                self._by_page[page][key] = place

    def near(self, key: str, height: float) -> list[str]:
        """
        >>> LineKeys(["a@50,20", "a@50,60", "b@51,21", "crop"]).near("a@51,21", 30)
        ['a@50,20']
        """
        if "@" not in key:
            return []
        page, place = _parts(key)
        known = self._by_page.get(page, {}).items()
        return [other for other, own in known if math.dist(own, place) <= _REACH * height]


def _parts(key: str) -> tuple[str, list[float]]:
    page, place = key.split("@")
    x, y = map(float, place.split(","))
    return page, [x, y]
