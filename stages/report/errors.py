"""Character-level diffs and confusions between labels and readings."""

from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

from rapidfuzz.distance import Levenshtein

from dan_core.text.protocols import PROTOCOLS
from stages.common.records.predictions import Prediction


def diff(prediction: Prediction, protocol: str) -> list[tuple[str, str]]:
    """The label in pieces, each paired with its reading. Equal pieces were read right."""
    label, text = PROTOCOLS[protocol](prediction.label), PROTOCOLS[protocol](prediction.text)
    return [(label[a:b], text[c:d]) for _, a, b, c, d in Levenshtein.opcodes(label, text).as_list()]


def confusions(predictions: Iterable[Prediction], protocol: str) -> Counter[tuple[str, str]]:
    """Pairs of a true and a read character. An empty one is an insertion or a deletion."""
    return Counter(
        pair
        for prediction in predictions
        if not prediction.correct
        for truth, read in diff(prediction, protocol)
        for pair in zip_longest(truth, read, fillvalue="")
        if pair[0] != pair[1]
    )
