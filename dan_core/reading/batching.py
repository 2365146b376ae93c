"""Preparing images, and their augmented views, in batches of one input width."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from dan_core import parallel
from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.images.settings import InputSettings, VotingName
from dan_core.images.voting import UPSIDE_DOWN, VIEWS
from dan_core.reading.token_sequence import TokenSequence

_WINDOW_PIXELS = 2**23
"""A window is the images in memory at once, and has about this many pixels."""
_BATCH_PIXELS = 2**19


@dataclass
class View:
    """An image or one of its test-time augmentations, resized for the network."""

    fitted: Pixels
    size: tuple[int, int]
    """The source image's height and width."""
    sideways: bool
    upside_down: bool = False
    padded_width: int = field(init=False)
    decoded: TokenSequence = field(init=False)


def views_of(source: ImageLike, settings: InputSettings, voting: VotingName) -> list[View]:
    pixels = decoding.load(source, settings.channels)
    size = pixels.shape[0], pixels.shape[1]
    views = [
        View(inputs.fit(view, settings), size, sideways=view.shape[1] != size[1])
        for view in (pixels, *VIEWS[voting](pixels))
    ]
    if voting in UPSIDE_DOWN:
        views.append(View(np.ascontiguousarray(views[0].fitted[::-1, ::-1]), size, False, True))
    return views


def next_window(
    prepare: Callable[[ImageLike], list[View]], sources: Iterator[ImageLike]
) -> list[list[View]]:
    window, pixels = [], 0
    while pixels < _WINDOW_PIXELS and (more := parallel.thread_map(prepare, islice(sources, 512))):
        window += more
        pixels += sum(view.fitted.size for view in chain.from_iterable(more))
    return window


def batches(
    window: list[list[View]], settings: InputSettings, batch_size: int
) -> Iterator[list[View]]:
    by_width = defaultdict(list)
    for view in chain.from_iterable(window):
        view.padded_width = inputs.padded_width(view.fitted.shape[1], settings)
        by_width[view.padded_width].append(view)
    for width, views in by_width.items():
        size = max(min(batch_size, _BATCH_PIXELS // (width * settings.height)), 1)
        for start in range(0, len(views), size):
            yield views[start : start + size]
