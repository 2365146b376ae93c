"""CTC prefix search (Hannun et al. 2014), with a language model, a pattern or a set of characters.

It works on the CTC head's log probabilities in NumPy, so it is the same with and without PyTorch.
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

from dan_core.reading.token_sequence import TokenSequence
from dan_core.text.alphabet import END, UNREADABLE
from dan_core.text.ngrams import EDGE, Ngrams
from dan_core.text.pattern import Pattern, State

BEAM_WIDTH = 12
_MIN_TOKEN_PROBABILITY, _MAX_TOKENS = 2e-3, 6
"""Token pruning: the probability relative to a column's best, and the tokens tried in a column."""
_BEAM_THRESHOLD = 1e-3
"""Beam pruning: a prefix is dropped below this fraction of the best one's score."""
_MAX_LM_ADVANTAGE = 5
"""The largest log ratio by which a language model is assumed to favour one of two close texts."""
_MAX_UNCERTAINTY = 0.3
"""A greedy reading that is likelier than this to be wrong is searched at any `weight`."""
_FLOOR = 1e-12
"""No character is impossible, so a pattern can always be met if there are enough columns."""
_MANY_CLASSES = 256
_RESCALE_BELOW = 1e-50
"""Probabilities are scaled up at this, long before they underflow."""


@dataclass(slots=True)
class _Prefix:
    text: str
    last: int
    backpointer: Any
    """The last character's column and token, and the backpointer before it."""
    lm_score: float
    """What the language model multiplies its probability by."""
    state: State | None
    context: str
    """Its last characters, as many as the language model looks at."""
    blank: float = 0.0
    non_blank: float = 0.0
    """The probabilities of its paths that end in a blank, and in its last character."""
    peak: float = 0.0
    """The highest probability of entering its last character, which decides that one's column."""
    score: float = 0.0

    @property
    def total(self) -> float:
        return self.blank + self.non_blank


class PrefixSearch:
    def __init__(
        self,
        characters: str,
        width: int = BEAM_WIDTH,
        allowed: list[bool] | None = None,
        pattern: Pattern | None = None,
        ngrams: Ngrams | None = None,
        weight: float = 0.0,
        bonus: float = 0.0,
    ) -> None:
        self.characters, self.width, self.pattern = " " + characters, width, pattern
        self.ngrams, self.weight, self.bonus = ngrams if weight else None, weight, bonus
        self._max_lm_factor = math.exp(weight * bonus)
        self._min_uncertainty = 0.0
        """A greedy reading that is less likely than this to be wrong is returned unsearched."""
        if self.ngrams and pattern is None and allowed is None:
            self._min_uncertainty = min(math.exp(-weight * _MAX_LM_ADVANTAGE), _MAX_UNCERTAINTY)
        # A language model of low weight changes little, so its search can prune harder.
        self._min_token_probability = max(_MIN_TOKEN_PROBABILITY, self._min_uncertainty**3)
        self._beam_threshold = max(_BEAM_THRESHOLD, self._min_uncertainty**2.4)
        self._allowed = None if allowed is None else np.array(allowed)
        self._tokens_after = lru_cache(maxsize=4096)(self._find_tokens_after)

    def __call__(self, greedy: TokenSequence) -> TokenSequence:
        """Search the CTC `columns` of a greedy reading for a better one."""
        if 1 - math.exp(min(greedy.total, 0)) < self._min_uncertainty:
            return replace(greedy, columns=None)
        if len(self.characters) > _MANY_CLASSES and self.pattern is None and self._allowed is None:
            return self._over_likely_classes(greedy)
        return self._over_all_classes(greedy)

    def _over_likely_classes(self, greedy: TokenSequence) -> TokenSequence:
        """The same result, faster, by first dropping the classes that every column would prune."""
        assert greedy.columns is not None
        peaks, cutoff = greedy.columns.max(axis=0), math.log(self._min_token_probability)
        # No column's best is worse than its best among a few classes, which is quick to find.
        few = np.append(np.flatnonzero(peaks > cutoff), END)
        likely = np.flatnonzero(peaks > cutoff + greedy.columns.take(few, axis=1).max(axis=1).min())
        tokens, narrow = np.union1d(likely, [END, *greedy.tokens]), copy(self)
        narrow.characters = "".join(self.characters[token] for token in tokens.tolist())
        renumbered = np.searchsorted(tokens, greedy.tokens).tolist()
        columns = greedy.columns.take(tokens, axis=1)
        found = narrow._over_all_classes(replace(greedy, tokens=renumbered, columns=columns))
        return replace(found, tokens=tokens[found.tokens].tolist())

    def _over_all_classes(self, greedy: TokenSequence) -> TokenSequence:
        probabilities = np.maximum(_merged_probabilities(greedy), _FLOOR)
        if self._allowed is not None:
            probabilities = probabilities * self._allowed
        prefixes, scale = self._search(probabilities)
        if self.pattern:
            distance = self.pattern.distance_to_end
            prefixes = [p for p in prefixes if p.state and not distance(p.state)]
        scores = [p.total * p.lm_score * self._lm_factor(p.context, EDGE) for p in prefixes]
        if not any(scores):
            return _backtrack(greedy, None, probabilities, -math.inf)
        best = prefixes[scores.index(max(scores))]
        # The confidence is its share of the beam's scores, times the whole beam's probability.
        covered = math.log(sum(p.total for p in prefixes)) + scale
        total = min(covered, 0) + math.log(max(scores) / sum(scores))
        return _backtrack(greedy, best.backpointer, probabilities, total)

    def _search(self, probabilities: NDArray[Any]) -> tuple[list[_Prefix], float]:
        """The last prefixes, and the log of what their probabilities were divided by."""
        start = self.pattern.start if self.pattern else None
        context = self.ngrams.start if self.ngrams else ""
        prefixes, scale = [_Prefix("", END, None, 1.0, start, context, blank=1.0)], 0.0
        likely = _likely_tokens(probabilities, self._min_token_probability)
        for column, blank in enumerate(probabilities[:, END].tolist()):
            if not likely[column] and not self.pattern:
                scale += math.log(blank)
                for prefix in prefixes:
                    prefix.blank, prefix.non_blank = prefix.blank + prefix.non_blank, 0.0
                continue
            extended = self._extend(prefixes, column, probabilities[column], likely[column])
            if not (prefixes := self._prune(extended, len(probabilities) - column - 1)):
                break
            top, lm_score = prefixes[0].total, prefixes[0].lm_score
            if top < _RESCALE_BELOW or not _RESCALE_BELOW < lm_score < 1 / _RESCALE_BELOW:
                scale += math.log(top)
                for prefix in prefixes:
                    prefix.blank, prefix.non_blank = prefix.blank / top, prefix.non_blank / top
                    prefix.peak, prefix.lm_score = prefix.peak / top, prefix.lm_score / lm_score
        return prefixes, scale

    def _extend(
        self, prefixes: list[_Prefix], column: int, row: NDArray[Any], likely: list[int]
    ) -> list[_Prefix]:
        """Advance one column: update `prefixes` in place, and add those one character longer."""
        probability, extended, before = row.item, {}, []
        blank = probability(END)
        for p in prefixes:
            total, again = p.blank + p.non_blank, probability(p.last)
            before.append((p, p.blank, total, p.backpointer))
            p.blank, p.non_blank = total * blank, p.non_blank * again
            p.peak *= blank if blank > again else again
            extended[p.text] = p
        fitting: dict[State, list[int]] = {}
        beam_threshold = 0 if self.pattern else self._beam_threshold
        cutoff = beam_threshold * prefixes[0].total * prefixes[0].lm_score
        for p, ends_blank, total, backpointer in before:
            if p.state is not None and p.state not in fitting:
                fitting[p.state] = self._matching_tokens(p.state, row, likely)
            for token in likely if p.state is None else fitting[p.state]:
                char = self.characters[token]
                entered = (ends_blank if token == p.last else total) * probability(token)
                if (longer := extended.get(text := p.text + char)) is None:
                    # Most new prefixes would be dropped at once, whatever the language model said.
                    if entered * p.lm_score * self._max_lm_factor < cutoff:
                        continue
                    lm_score = p.lm_score * self._lm_factor(p.context, char)
                    if entered * lm_score < cutoff:
                        continue
                    state = self.pattern.after(p.state, char) if self.pattern else None
                    context = (p.context + char)[1:]
                    longer = extended[text] = _Prefix(text, token, None, lm_score, state, context)
                    if entered * lm_score * beam_threshold > cutoff:
                        cutoff = entered * lm_score * beam_threshold
                longer.non_blank += entered
                if entered >= longer.peak:
                    longer.peak, longer.backpointer = entered, (column, token, backpointer)
        for p in extended.values():
            p.score = (p.blank + p.non_blank) * p.lm_score
        return [p for p in extended.values() if p.score]

    def _prune(self, prefixes: list[_Prefix], columns_left: int) -> list[_Prefix]:
        prefixes.sort(key=attrgetter("score"), reverse=True)
        if not self.pattern:
            cutoff = self._beam_threshold * prefixes[0].score if prefixes else 0
            return [p for p in prefixes[: self.width] if p.score > cutoff]
        # The likeliest may never be completed, so the best at each distance from an end stays too.
        kept: list[_Prefix] = []
        nearest = math.inf
        for p in prefixes:
            distance = self.pattern.distance_to_end(p.state) if p.state else math.inf
            if distance <= columns_left and (len(kept) < self.width or distance < nearest):
                kept.append(p)
                nearest = min(nearest, distance)
        return kept

    def _matching_tokens(self, state: State, row: NDArray[Any], likely: list[int]) -> list[int]:
        """The likely tokens that the pattern accepts, and the best of each class it allows next."""
        classes = self._tokens_after(state)
        best = heapq.nlargest(_MAX_TOKENS, (int(w[row[w].argmax()]) for w in classes), key=row.item)
        assert self.pattern
        fits = (token for token in likely if self.pattern.after(state, self.characters[token]))
        return list(dict.fromkeys([*fits, *best]))

    def _find_tokens_after(self, state: State) -> list[NDArray[Any]]:
        assert self.pattern
        return [
            np.array([n for n, char in enumerate(self.characters) if n and char in chars])
            for chars in self.pattern.classes(state)
        ]

    def _lm_factor(self, context: str, char: str) -> float:
        if self.ngrams is None or char == UNREADABLE:  # The n-grams have no count for it.
            return 1.0
        return math.exp(self.weight * (self.ngrams.log_prob(context, char) + self.bonus))


def _merged_probabilities(greedy: TokenSequence) -> NDArray[Any]:
    """The CTC head's probabilities, with its choice and the decoder's swapped where they differ."""
    assert greedy.columns is not None
    probabilities: NDArray[Any] = np.exp(greedy.columns)
    best = probabilities.argmax(axis=1)
    counted = [token for token, _ in groupby(best.tolist()) if token != END]
    if counted != greedy.tokens and len(counted) == len(greedy.tokens):
        starts = (best != END) & (best != np.r_[END, best[:-1]])
        marked = np.flatnonzero(best != END)
        ours, theirs = best[marked], np.array(greedy.tokens, int)[starts.cumsum()[marked] - 1]
        probabilities[marked, [ours, theirs]] = probabilities[marked, [theirs, ours]]
    return probabilities


def _likely_tokens(probabilities: NDArray[Any], cutoff: float) -> list[list[int]]:
    """The tokens to try in each column. `cutoff` is relative to its best allowed class."""
    places = np.flatnonzero(probabilities > cutoff * probabilities.max(axis=1, keepdims=True))
    found: list[list[int]] = [[] for _ in range(len(probabilities))]
    for place in places[np.argsort(-probabilities.take(places), kind="stable")].tolist():
        column, token = divmod(place, probabilities.shape[1])
        if token != END and len(found[column]) < _MAX_TOKENS:
            found[column].append(token)
    return found


def _backtrack(
    greedy: TokenSequence, backpointer: Any, probabilities: NDArray[Any], total: float
) -> TokenSequence:
    starts = []
    while backpointer:
        column, token, backpointer = backpointer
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
