"""Reading a doubtful crop again: with its rows unfolded, its margins trimmed, and in other widths.

Each view's reading counts by its probability, and the text with the largest sum wins.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dan_core.images import decoding, rows
from dan_core.images.decoding import Pixels
from dan_core.images.settings import ViewSettings
from dan_core.models.model_folder import Description
from dan_core.reading import batching
from dan_core.reading.batching import View
from dan_core.text.alphabet import UNREADABLE, Alphabet

_MAX_TRIMMED = 0.8
"""A margin is wide if the text fills less than this share of the height."""
_SMALL_PITCH = 0.42
"""Characters that are closer than this share of the height may have margins, or another row."""
_GUESS, _LIKELY = 0.4, 0.1
"""Under the first probability, a reading does not show how large the text is. Over the second,
an unfolded reading wins by being longer."""
_CROWDED, _SPREAD = 0.6, 1.5
"""The characters per column beyond which CTC drops some, and the factor that widens such a crop."""


@dataclass
class SecondLook:
    description: Description
    settings: ViewSettings
    alphabet: Alphabet
    decode: Callable[[list[View]], None]
    """Sets each view's `decoded`."""

    def __call__(self, first: Sequence[View]) -> list[View]:
        """The best view of each crop, with the probability that all its views give its text."""
        others = {n: other for n, view in enumerate(first) if (other := self._other_layout(view))}
        self.decode(list(others.values()))
        seen = [self._layouts(view, others.get(n)) for n, view in enumerate(first)]
        more = [self._other_widths(max(views, key=self._log_prob)) for views in seen]
        self.decode([view for views in more for view in views])
        return [self._combined(a + b) for a, b in zip(seen, more, strict=True)]

    @property
    def _expects_rows(self) -> bool:
        """False if it was trained on one-row labels, so that another row is probably not wanted."""
        return self.description.model.input.unfold or self.description.trained_on is None

    def _log_prob(self, view: View) -> float:
        """A view that was found empty or unreadable loses, however sure the model is."""
        text = self.alphabet.decode(view.decoded.tokens)
        return view.decoded.total if text.strip() and UNREADABLE not in text else -math.inf

    def _is_doubtful(self, view: View) -> bool:
        return self._log_prob(view) < math.log(self.settings.below)

    def _pixels(self, view: View) -> Pixels:
        return decoding.load(view.source, self.description.model.input.channels)

    def _other_layout(self, view: View) -> View | None:
        settings, size = self.settings, self.description.model.input
        is_doubtful = self._is_doubtful(view)
        if view.rows:
            return batching.view_of(view.source, self._pixels(view), size) if is_doubtful else None
        # PP-OCR can be sure of one row and overlook the other. Beside its time, a search is free.
        if not (is_doubtful or (self.description.origin and self._expects_rows)):
            return None
        if self._log_prob(view) > math.log(_GUESS) and not _has_small_text(view):
            return None
        unfolds = settings.unfold and view.size[1] <= rows.MAX_STACK_ASPECT * view.size[0]
        unfolds, trims = unfolds and not size.unfold, settings.trim and is_doubtful
        if not (unfolds or trims):
            return None
        found = rows.find(pixels := self._pixels(view), self.description.direction == "rtl")
        is_small = len(found) == 1 and found[0].height < _MAX_TRIMMED * len(pixels)
        if (unfolds and len(found) > 1) or (trims and is_small):
            return batching.view_of(view.source, pixels, size, found)
        return None

    def _layouts(self, first: View, other: View | None) -> list[View]:
        """A crop has several rows or it has not, so only one of those two views counts."""
        if other is None or len(first.rows + other.rows) == 1:
            return [first, other] if other else [first]
        whole, unfolded = sorted((first, other), key=lambda view: len(view.rows))
        lengths = [len(view.decoded.tokens) + 1 for view in (whole, unfolded)]
        theirs, ours = self._log_prob(whole), self._log_prob(unfolded)
        reads_more = self._expects_rows and lengths[1] > lengths[0] and ours > math.log(_LIKELY)
        return [unfolded if reads_more or ours / lengths[1] > theirs / lengths[0] else whole]

    def _other_widths(self, view: View) -> list[View]:
        settings, size = self.settings, self.description.model.input
        factors = set(settings.widths)
        if settings.spread and self._is_crowded(view):
            factors.add(_SPREAD)
        if not (factors and self._is_doubtful(view)):
            return []
        pixels = self._pixels(view)
        sizes = (size.replace(widen=size.widen * factor) for factor in sorted(factors))
        return [batching.view_of(view.source, pixels, other, view.rows) for other in sizes]

    def _is_crowded(self, view: View) -> bool:
        encoder = self.description.model.encoder
        columns = view.fitted.shape[1] / encoder.column_width
        return encoder.part.imported and len(view.decoded.tokens) > _CROWDED * columns

    def _combined(self, views: list[View]) -> View:
        """Views that disagree lower the confidence, each by as much as it is sure itself."""
        logs = np.array([self._log_prob(view) for view in views])
        if len(views) == 1 or logs.max() == -math.inf:
            return views[0]
        weights = np.exp(logs - np.logaddexp.reduce(logs))
        by_text = defaultdict(list)
        for number in np.argsort(-logs, kind="stable"):
            by_text[self.alphabet.decode(views[number].decoded.tokens).strip()].append(number)
        winners = max(by_text.values(), key=lambda numbers: weights[numbers].sum())
        best, total = views[winners[0]], np.logaddexp.reduce(2 * logs[winners])
        return best.with_decoded(replace(best.decoded, total=total - np.logaddexp.reduce(logs)))


def _has_small_text(view: View) -> bool:
    (height, width), centres = view.size, view.decoded.centres
    if len(centres) < 2:
        return height > 1.5 * width
    span = abs(centres[-1] - centres[0]) * width * view.padded_width / view.fitted.shape[1]
    return bool(span < _SMALL_PITCH * height * (len(centres) - 1))
