"""Images and their altered copies on their way through the network, and the reading that wins."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from dan_core import parallel
from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.images.settings import InputSettings, VotingName
from dan_core.images.voting import UPSIDE_DOWN, VIEWS
from dan_core.reading.results import Reading, place
from dan_core.reading.steps import Steps
from dan_core.text.alphabet import UNREADABLE, Alphabet
from dan_core.text.bidi import Order

_WINDOW_PIXELS = 2**23
"""About so many are held at once. Images of one input width among them share batches."""
_BATCH_PIXELS = 2**19
_UPRIGHT_LEAD = 0.05
"""Of merit. Most images are upright, and some texts, such as NO and 96, read well either way up."""


@dataclass
class View:
    fitted: Pixels
    size: tuple[int, int]
    """The source image's height and width."""
    turned: bool
    """By a quarter."""
    upside_down: bool = False
    padded: int = field(init=False)
    steps: Steps = field(init=False)


def of_image(source: ImageLike, settings: InputSettings, voting: VotingName) -> list[View]:
    pixels = decoding.load(source, settings.channels)
    size = pixels.shape[0], pixels.shape[1]
    views = [
        View(inputs.fit(view, settings), size, turned=view.shape[1] != size[1])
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
        view.padded = inputs.padded_width(view.fitted.shape[1], settings)
        by_width[view.padded].append(view)
    for width, views in by_width.items():
        size = max(min(batch_size, _BATCH_PIXELS // (width * settings.height)), 1)
        for start in range(0, len(views), size):
            yield views[start : start + size]


def surest(views: Sequence[View], alphabet: Alphabet) -> View:
    """A view that was found empty or unreadable loses, however sure the model is of that."""

    def standing(view: View) -> tuple[bool, bool, float]:
        text = alphabet.decode(view.steps.tokens)
        merit = view.steps.merit - _UPRIGHT_LEAD * view.upside_down
        return bool(text), UNREADABLE not in text, merit

    return max(views, key=standing) if len(views) > 1 else views[0]


def reading(view: View, alphabet: Alphabet, glyph_order: Order, confidence: float) -> Reading:
    steps, used, width = view.steps, view.fitted.shape[1] / view.padded, view.size[1]
    visual, probabilities = alphabet.decode(steps.tokens), np.exp(steps.log_probs).tolist()
    if is_unread := UNREADABLE in visual:
        probabilities = [
            0.0 if c == UNREADABLE else p for c, p in zip(visual, probabilities, strict=True)
        ]
    chars, order = place(
        visual,
        probabilities,
        None if view.turned else (steps.centres / used).clip(0, 1) * width,
        view.size,
        glyph_order,
    )
    maps = steps.attention
    if maps is not None:
        maps = maps[order, :, : math.ceil(used * maps.shape[2])]
    if view.upside_down:
        chars = tuple(replace(char, x0=width - char.x1, x1=width - char.x0) for char in chars)
        maps = None if maps is None else maps[:, ::-1, ::-1]
    if not chars:  # No label is empty: a model that is sure of seeing nothing is sure to be wrong.
        confidence = min(confidence, 1 - confidence)
    return Reading(
        text="".join(item.char for item in chars),
        confidence=0.0 if steps.cut_off or is_unread else confidence,
        chars=chars,
        truncated=steps.cut_off,
        misalignments=steps.misalignments,
        gates=() if steps.gates is None else tuple(steps.gates[order].tolist()),
        attention=maps,
    )
