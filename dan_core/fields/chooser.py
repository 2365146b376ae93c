"""A field's chooser: a logistic regression that tells its answers from a page's other text."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dan_core.fields import candidates, features
from dan_core.fields.candidates import Candidate
from dan_core.fields.layout import Layout
from dan_core.scoring.calibration import Calibration
from dan_core.settings import Settings

_MIN_PROBABILITY, _MIN_IF_SEVERAL = 0.02, 0.15
_MIN_SHARE_OF_BEST = 0.25
"""Where a field has one answer, a candidate that is less likely than this is not read again."""
_MIN_PHOTOGRAPHS = 3
"""A rarer feature is dropped. It would teach little, and could give away one image's words."""
_INVERSE_PENALTY = 2.0


class Example(NamedTuple):
    """The candidates of one look at a photograph."""

    photograph: str
    features: list[features.Features]
    is_answer: list[bool]


class Chooser(Settings):
    name: str
    shortest: int
    longest: int
    """The lengths of the answers' letters and digits."""
    several: bool
    """Whether an image can have more than one answer."""
    optional: bool
    """Whether it can have none."""
    weights: dict[str, float] = {}
    bias: float = 0.0
    calibration: Calibration | None = None
    right_when_empty: float = 0.0
    """The probability that there is no answer, when none is found."""

    @classmethod
    def untrained(cls, name: str, answers: Sequence[Sequence[str]]) -> Self:
        """`answers` has those of each photograph."""
        lengths = [len(candidates.key(text)) for texts in answers for text in texts] or [1]
        counts = [len(set(texts)) for texts in answers]
        return cls(
            name=name,
            shortest=min(lengths),
            longest=max(lengths),
            several=max(counts) > 1,
            optional=min(counts) == 0,
        )

    def candidates(self, layout: Layout) -> list[Candidate]:
        return candidates.on_page(layout, self.shortest, self.longest)

    def choose(self, layout: Layout) -> list[tuple[Candidate, float]]:
        """The likely candidates that do not overlap, the likeliest first."""
        found, weight = self.candidates(layout), self.weights.get
        odds = [sum(weight(n, 0) * x for n, x in f.items()) for f in features.of(layout, found)]
        probabilities = np.exp(-np.logaddexp(0, -np.add(odds, self.bias))).tolist()
        least = max(_MIN_PROBABILITY, _MIN_SHARE_OF_BEST * max(probabilities, default=0))
        least = _MIN_IF_SEVERAL if self.several else least
        chosen: list[tuple[Candidate, float]] = []
        for candidate, p in sorted(zip(found, probabilities, strict=True), key=lambda c: -c[1]):
            if p >= least and not any(candidate.overlaps(other) for other, _ in chosen):
                chosen.append((candidate, p))
        return chosen

    def fit(self, examples: Sequence[Example]) -> Self:
        from sklearn.feature_extraction import DictVectorizer
        from sklearn.linear_model import LogisticRegression

        targets = [is_answer for example in examples for is_answer in example.is_answer]
        seen: dict[str, set[str]] = {}
        for example in examples:
            seen.setdefault(example.photograph, set()).update(*example.features)
        counts = Counter(name for names in seen.values() for name in names)
        common = {name: 1 for name, count in counts.items() if count >= _MIN_PHOTOGRAPHS}
        if len(set(targets)) < 2 or not common:
            odds = (sum(targets) + 0.5) / (len(targets) - sum(targets) + 0.5)
            return self.replace(weights={}, bias=math.log(odds))
        vectorizer = DictVectorizer().fit([common])
        matrix = vectorizer.transform(row for example in examples for row in example.features)
        model = LogisticRegression(C=_INVERSE_PENALTY, solver="newton-cg").fit(matrix, targets)
        weights = zip(vectorizer.feature_names_, model.coef_[0].round(3).tolist(), strict=True)
        kept = {name: weight for name, weight in weights if weight}
        return self.replace(weights=kept, bias=round(float(model.intercept_[0]), 3))
