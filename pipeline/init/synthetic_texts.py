"""Made-up texts in the shapes of a user's labels, for the `synth` stage to render.

Every word, letter and digit is sampled anew, so no label that is later held out leaks.
"""

import re
import string
from collections import defaultdict
from collections.abc import Sequence
from random import Random

from dan_core.text import wordlist

_COMMON_WORDS = 20_000
_POOLS = (string.digits, string.ascii_uppercase, string.ascii_lowercase)


def texts_shaped_like(labels: Sequence[str], count: int) -> list[str]:
    """Replace words by others of the same length and case, and codes character by character."""
    random, words = Random(0), wordlist.english()
    known, by_length = set(words), defaultdict(list)
    for word in words[:_COMMON_WORDS]:
        if word.isalpha():
            by_length[len(word)].append(word)
    is_prose = _share_of_words(labels, known) > 0.5

    def replacement(match: re.Match[str]) -> str:
        run = match[0]
        if is_prose and len(run) > 1 and run.lower() in known and by_length[len(run)]:
            word = random.choice(by_length[len(run)])
            return "".join(b.upper() if a.isupper() else b for a, b in zip(run, word, strict=True))
        return "".join(random.choice(next(p for p in _POOLS if char in p)) for char in run)

    return [re.sub("[A-Za-z]+|[0-9]+", replacement, random.choice(labels)) for _ in range(count)]


def _share_of_words(labels: Sequence[str], known: set[str]) -> float:
    """The share of runs of three or more letters that are English words. In codes, few are."""
    runs = re.findall("[a-z]{3,}", " ".join(labels).lower())
    return sum(run in known for run in runs) / max(len(runs), 1)
