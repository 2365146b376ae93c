"""Preparing images, and their augmented views, in batches of one input width."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Self

import numpy as np

from dan_core import parallel
from dan_core.images import decoding, inputs, rows
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.images.rows import Row
from dan_core.images.settings import InputSettings, VotingName
from dan_core.images.voting import UPSIDE_DOWN, VIEWS
from dan_core.reading.token_sequence import TokenSequence

_WINDOW_PIXELS = 2**23
"""A window is the images in memory at once, and has about this many pixels."""
_BATCH_PIXELS = 2**19


@dataclass
class View:
    """An image or one of its test-time augmentations, resized for the network."""

    source: ImageLike
    size: tuple[int, int]
    """The source image's height and width."""
    fitted: Pixels
    rows: tuple[Row, ...] = ()
    """The parts of the source that it shows side by side. With none, it shows the whole."""
    sideways: bool = False
    upside_down: bool = False
    padded_width: int = field(init=False)
    decoded: TokenSequence = field(init=False)

    def with_decoded(self, decoded: TokenSequence) -> Self:
        changed = copy(self)
        changed.decoded = decoded
        return changed


def view_of(
    source: ImageLike, pixels: Pixels, settings: InputSettings, parts: tuple[Row, ...] = ()
) -> View:
    size = pixels.shape[0], pixels.shape[1]
    return View(source, size, inputs.fit(rows.join(pixels, parts), settings), parts)


def views_of(
    source: ImageLike, settings: InputSettings, voting: VotingName, rtl: bool
) -> list[View]:
    """The image as training saw it, and then the views that vote."""
    pixels = decoding.load(source, settings.channels)
    first = view_of(source, pixels, settings, rows.stacked(pixels, rtl) if settings.unfold else ())
    views, size = [first], first.size
    for view in VIEWS[voting](pixels):
        is_sideways = view.shape[1] != size[1]
        views.append(View(source, size, inputs.fit(view, settings), sideways=is_sideways))
    if voting in UPSIDE_DOWN:
        turned = np.ascontiguousarray(inputs.fit(pixels, settings)[::-1, ::-1])
        views.append(View(source, size, turned, upside_down=True))
    return views


def next_window(
    prepare: Callable[[ImageLike], list[View]], sources: Iterator[ImageLike]
) -> list[list[View]]:
    window, pixels = [], 0
    while pixels < _WINDOW_PIXELS and (more := parallel.thread_map(prepare, islice(sources, 512))):
        window += more
        pixels += sum(view.fitted.size for view in chain.from_iterable(more))
    return window


def batches(wanted: list[View], settings: InputSettings, batch_size: int) -> Iterator[list[View]]:
    by_width = defaultdict(list)
    for view in wanted:
        view.padded_width = inputs.padded_width(view.fitted.shape[1], settings)
        by_width[view.padded_width].append(view)
    for width, views in by_width.items():
        size = max(min(batch_size, _BATCH_PIXELS // (width * settings.height)), 1)
        for start in range(0, len(views), size):
            yield views[start : start + size]
