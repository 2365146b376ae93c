"""Detecting that a set's labels are all in upper case, or all in lower case."""

from collections import Counter

from dan_core.text.protocols import Case, in_case

_OTHER: dict[Case, Case] = {"upper": "lower", "lower": "upper"}
_MIN_LABELS, _MIN_LETTERS = 20, 100


def case_of(characters: Counter[str], labels: int) -> Case:
    """`any` unless there are enough labels and letters to tell.

    >>> case_of(Counter("TOTAL 9" * 20), 20), case_of(Counter("Total 9" * 20), 20)
    ('upper', 'any')
    """
    used = {
        case: sum(n for char, n in characters.items() if in_case(char, other) != char)
        for case, other in _OTHER.items()
    }
    case = max(used, key=used.__getitem__)
    is_clear = labels >= _MIN_LABELS and sum(used.values()) == used[case] >= _MIN_LETTERS
    return case if is_clear else "any"
