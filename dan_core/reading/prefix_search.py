"""CTC prefix search (Hannun et al. 2014), with a language model, a pattern or a set of characters.

It works on a counting model's columns in NumPy, so it is the same with and without PyTorch.
"""

import heapq
import math
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.reading.steps import Steps
from dan_core.text.alphabet import END, UNREADABLE
from dan_core.text.ngrams import EDGE, Ngrams
from dan_core.text.pattern import Pattern, State

WIDTH = 12
_WORTH_TRYING, _MOST_TRIED = 2e-3, 6
"""A character's least probability in a column, and the most characters tried there."""
_HOPELESS = 1e-3
"""Of the best prefix's score."""
_MOST_LEAD = 5
"""The log of how much likelier a language model is taken to find one text than a close rival."""
_MOST_DOUBT = 0.3
"""A greedy reading with more is searched, however light the language model."""
_FLOOR = 1e-12
"""No character is impossible, so a pattern can always be met where there is room."""
_MANY_CLASSES = 256
_SMALLEST = 1e-50
"""Probabilities are scaled up at this, long before they underflow."""


@dataclass(slots=True)
class _Prefix:
    text: str
    last: int
    marks: Any
    """The last character's column and token, and the marks before it."""
    bias: float
    """What the language model multiplies its probability by."""
    state: State | None
    context: str
    """Its last characters, as many as the language model looks at."""
    blank: float = 0.0
    inked: float = 0.0
    """The probabilities of its paths that end in a blank, and in its last character."""
    peak: float = 0.0
    """The likeliest way into its last character, which places that character."""
    score: float = 0.0


class PrefixSearch:
    def __init__(
        self,
        characters: str,
        width: int = WIDTH,
        allowed: list[bool] | None = None,
        pattern: Pattern | None = None,
        ngrams: Ngrams | None = None,
        weight: float = 0.0,
        bonus: float = 0.0,
    ) -> None:
        self.characters, self.width, self.pattern = " " + characters, width, pattern
        self.ngrams, self.weight, self.bonus = ngrams if weight else None, weight, bonus
        self._most_gain = math.exp(weight * bonus)
        self._least_doubt = 0.0
        """Of a greedy reading, for a search to be worth its time."""
        if self.ngrams and pattern is None and allowed is None:
            self._least_doubt = min(math.exp(-weight * _MOST_LEAD), _MOST_DOUBT)
        # A light language model overturns little, so its search can be rougher.
        self._worth_trying = max(_WORTH_TRYING, self._least_doubt**3)
        self._hopeless = max(_HOPELESS, self._least_doubt**2.4)
        self._allowed = None if allowed is None else np.array(allowed)
        self._tokens_after = lru_cache(maxsize=4096)(self._find_tokens_after)

    def __call__(self, greedy: Steps) -> Steps:
        """A better reading than `greedy`, which brings its columns."""
        if 1 - math.exp(min(greedy.total, 0)) < self._least_doubt:
            return replace(greedy, columns=None)
        if len(self.characters) > _MANY_CLASSES and self.pattern is None and self._allowed is None:
            return self._among_likely(greedy)
        return self._among_all(greedy)

    def _among_likely(self, greedy: Steps) -> Steps:
        """The same result, without the time of thousands of classes that no column would try."""
        assert greedy.columns is not None
        peaks, least = greedy.columns.max(axis=0), math.log(self._worth_trying)
        # No column's best is worse than its best among a few classes, which is quick to find.
        few = np.append(np.flatnonzero(peaks > least), END)
        likely = np.flatnonzero(peaks > least + greedy.columns.take(few, axis=1).max(axis=1).min())
        tokens, narrow = np.union1d(likely, [END, *greedy.tokens]), copy(self)
        narrow.characters = "".join(self.characters[token] for token in tokens.tolist())
        renumbered = np.searchsorted(tokens, greedy.tokens).tolist()
        columns = greedy.columns.take(tokens, axis=1)
        found = narrow._among_all(replace(greedy, tokens=renumbered, columns=columns))
        return replace(found, tokens=tokens[found.tokens].tolist())

    def _among_all(self, greedy: Steps) -> Steps:
        probabilities = np.maximum(_with_decoder(greedy), _FLOOR)
        if self._allowed is not None:
            probabilities = probabilities * self._allowed
        prefixes, scale = self._search(probabilities)
        if self.pattern:
            prefixes = [p for p in prefixes if p.state and not self.pattern.needs(p.state)]
        scores = [(p.blank + p.inked) * p.bias * self._gain(p.context, EDGE) for p in prefixes]
        if not any(scores):
            return _steps(greedy, None, probabilities, -math.inf)
        best = prefixes[scores.index(max(scores))]
        # Its share among its rivals, times the chance that the image shows any of them.
        covered = math.log(sum(p.blank + p.inked for p in prefixes)) + scale
        return _steps(
            greedy, best.marks, probabilities, min(covered, 0) + math.log(max(scores) / sum(scores))
        )

    def _search(self, probabilities: NDArray[Any]) -> tuple[list[_Prefix], float]:
        """The last prefixes, and the log of what their probabilities were divided by."""
        start = self.pattern.start if self.pattern else None
        context = self.ngrams.start if self.ngrams else ""
        prefixes, scale = [_Prefix("", END, None, 1.0, start, context, blank=1.0)], 0.0
        likely = _likely_tokens(probabilities, self._worth_trying)
        for column, blank in enumerate(probabilities[:, END].tolist()):
            if not likely[column] and not self.pattern:
                scale += math.log(blank)
                for prefix in prefixes:
                    prefix.blank, prefix.inked = prefix.blank + prefix.inked, 0.0
                continue
            grown = self._grow(prefixes, column, probabilities[column], likely[column])
            if not (prefixes := self._best(grown, len(probabilities) - column - 1)):
                break
            top, bias = prefixes[0].blank + prefixes[0].inked, prefixes[0].bias
            if top < _SMALLEST or not _SMALLEST < bias < 1 / _SMALLEST:
                scale += math.log(top)
                for prefix in prefixes:
                    prefix.blank, prefix.inked = prefix.blank / top, prefix.inked / top
                    prefix.peak, prefix.bias = prefix.peak / top, prefix.bias / bias
        return prefixes, scale

    def _grow(
        self, prefixes: list[_Prefix], column: int, row: NDArray[Any], likely: list[int]
    ) -> list[_Prefix]:
        """The `prefixes` themselves are carried over the column, and longer ones are added."""
        chance, grown, before = row.item, {}, []
        blank = chance(END)
        for p in prefixes:
            either, again = p.blank + p.inked, chance(p.last)
            before.append((p, p.blank, either, p.marks))
            p.blank, p.inked = either * blank, p.inked * again
            p.peak *= blank if blank > again else again
            grown[p.text] = p
        fitting: dict[State, list[int]] = {}
        hopeless = 0 if self.pattern else self._hopeless
        least = hopeless * (prefixes[0].blank + prefixes[0].inked) * prefixes[0].bias
        for p, apart, either, marks in before:
            if p.state is not None and p.state not in fitting:
                fitting[p.state] = self._fitting(p.state, row, likely)
            for token in likely if p.state is None else fitting[p.state]:
                char = self.characters[token]
                entered = (apart if token == p.last else either) * chance(token)
                if (longer := grown.get(text := p.text + char)) is None:
                    # Most new prefixes would be dropped at once, whatever the language model said.
                    if entered * p.bias * self._most_gain < least:
                        continue
                    bias = p.bias * self._gain(p.context, char)
                    if entered * bias < least:
                        continue
                    state = self.pattern.after(p.state, char) if self.pattern else None
                    context = (p.context + char)[1:]
                    longer = grown[text] = _Prefix(text, token, None, bias, state, context)
                    if entered * bias * hopeless > least:
                        least = entered * bias * hopeless
                longer.inked += entered
                if entered >= longer.peak:
                    longer.peak, longer.marks = entered, (column, token, marks)
        for p in grown.values():
            p.score = (p.blank + p.inked) * p.bias
        return [p for p in grown.values() if p.score]

    def _best(self, prefixes: list[_Prefix], columns_left: int) -> list[_Prefix]:
        prefixes.sort(key=attrgetter("score"), reverse=True)
        if not self.pattern:
            least = self._hopeless * prefixes[0].score if prefixes else 0
            return [p for p in prefixes[: self.width] if p.score > least]
        # The likeliest may never be completed, so the best at each distance from an end stays too.
        kept: list[_Prefix] = []
        nearest = math.inf
        for p in prefixes:
            needs = self.pattern.needs(p.state) if p.state else math.inf
            if needs <= columns_left and (len(kept) < self.width or needs < nearest):
                kept.append(p)
                nearest = min(nearest, needs)
        return kept

    def _fitting(self, state: State, row: NDArray[Any], likely: list[int]) -> list[int]:
        """The likely tokens that fit, and for each way on through the pattern, its best."""
        ways = self._tokens_after(state)
        best = heapq.nlargest(_MOST_TRIED, (int(w[row[w].argmax()]) for w in ways), key=row.item)
        assert self.pattern
        fits = (token for token in likely if self.pattern.after(state, self.characters[token]))
        return list(dict.fromkeys([*fits, *best]))

    def _find_tokens_after(self, state: State) -> list[NDArray[Any]]:
        assert self.pattern
        return [
            np.array([n for n, char in enumerate(self.characters) if n and char in chars])
            for chars in self.pattern.classes(state)
        ]

    def _gain(self, context: str, char: str) -> float:
        if self.ngrams is None or char == UNREADABLE:  # No language has a say in that.
            return 1.0
        return math.exp(self.weight * (self.ngrams.log_prob(context, char) + self.bonus))


def _with_decoder(greedy: Steps) -> NDArray[Any]:
    """The CTC head's probabilities. Where the decoder overruled it, their choices change places."""
    assert greedy.columns is not None
    probabilities: NDArray[Any] = np.exp(greedy.columns)
    best = probabilities.argmax(axis=1)
    counted = [token for token, _ in groupby(best.tolist()) if token != END]
    if counted != greedy.tokens and len(counted) == len(greedy.tokens):
        starts = (best != END) & (best != np.r_[END, best[:-1]])
        marked = np.flatnonzero(best != END)
        ours, theirs = best[marked], np.array(greedy.tokens, int)[starts.cumsum()[marked] - 1]
        probabilities[marked, ours], probabilities[marked, theirs] = (
            probabilities[marked, theirs],
            probabilities[marked, ours],
        )
    return probabilities


def _likely_tokens(probabilities: NDArray[Any], least: float) -> list[list[int]]:
    """For each column. Where all characters that it shows are ruled out, lesser ones count."""
    places = np.flatnonzero(probabilities > least * probabilities.max(axis=1, keepdims=True))
    found: list[list[int]] = [[] for _ in range(len(probabilities))]
    for place in places[np.argsort(-probabilities.take(places), kind="stable")].tolist():
        column, token = divmod(place, probabilities.shape[1])
        if token != END and len(found[column]) < _MOST_TRIED:
            found[column].append(token)
    return found


def _steps(greedy: Steps, marks: Any, probabilities: NDArray[Any], total: float) -> Steps:
    starts = []
    while marks:
        column, token, marks = marks
        starts.append((column, token))
    starts.reverse()
    centres, log_probs = [], []
    limits = [*(column for column, _ in starts[1:]), len(probabilities)]
    for (column, token), limit in zip(starts, limits, strict=False):
        end = column + 1
        while end < limit and probabilities[end, token] > 0.5:
            end += 1
        centres.append((column + end) / 2 / len(probabilities))
        log_probs.append(math.log(max(probabilities[column:end, token].tolist())))
    tokens = [token for _, token in starts]
    return replace(
        greedy,
        tokens=tokens,
        log_probs=np.array(log_probs),
        total=total,
        centres=np.array(centres),
        gates=greedy.gates if len(tokens) == len(greedy.tokens) else None,
        attention=None if greedy.attention is None else _maps(centres, len(probabilities)),
        columns=None,
    )


def _maps(centres: list[float], columns: int) -> NDArray[Any]:
    return np.eye(columns, dtype=np.float32)[[int(centre * columns) for centre in centres], None]
