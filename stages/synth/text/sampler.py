"""Random texts: English words with numbers and punctuation, or the user's own texts."""

import string
import zlib
from collections.abc import Sequence
from itertools import accumulate
from random import Random

from dan_core.datasets.splits import Split
from dan_core.errors import UserError
from dan_core.text import wordlist
from stages.synth.settings import SynthSettings

_BUCKETS = 20
"""Texts are hashed into buckets. One is kept for validation and one for testing."""
_MAX_LENGTH = 20
_NUMBERS = ["#", "##", "##", "###", "####", "####", "#####", "19##", "20##", "#.##", "$#.##"]
_NUMBERS += ["##%", "##:##", "###-####", "##/##", "#,###", "#th", "##-##", "(###)", "$##"]
_PUNCTUATED = ("{}.", "{},", "{}!", "{}:", "{}?", "{}'s", "{}-", "({})", '"{}"', "{}.com", "www.{}")


class TextSampler:
    """Samples the texts of one split. No text, in any case or punctuation, is in two splits."""

    def __init__(self, settings: SynthSettings, own: Sequence[str], split: Split) -> None:
        self.settings, self.own, self.split = settings, own, split
        self.entries = [text for text in own or wordlist.english() if self.in_split(text)]
        if not self.entries:
            raise UserError(
                f"synth.text has too few lines to keep some for `{split}` alone. "
                "Add more, or set synth.val and synth.test to 0."
            )
        # Flatter than real frequencies: common short words and rare spellings both matter.
        weights = (1 if own else (rank + 20) ** -0.82 for rank in range(len(self.entries)))
        self.cumulative = list(accumulate(weights))

    def sample(self, random: Random) -> str:
        max_words = self.settings.words if random.random() < self.settings.joined else 1
        count = random.randint((max_words + 1) // 2, max_words)
        return " ".join(self._entry(random) for _ in range(count))

    def _entry(self, random: Random) -> str:
        while True:
            text, other = random.choices(self.entries, cum_weights=self.cumulative, k=2)
            if self.own:
                return text
            text = _vary(text, other, random)
            if len(text) <= _MAX_LENGTH and self.in_split(text):
                return text

    def in_split(self, text: str) -> bool:
        key = "".join(filter(str.isalnum, text.casefold()))
        bucket = zlib.crc32(key.encode()) % _BUCKETS
        val, test = bucket == 0 and self.settings.val, bucket == 1 and self.settings.test
        return self.split == ("val" if val else "test" if test else "train")


def _vary(word: str, other: str, random: Random) -> str:
    """`word` in a random case, at times punctuated, or replaced by a number, code or blend."""
    kind = random.random()
    if kind < 0.08:
        template = random.choice(_NUMBERS)
        return "".join(random.choice(string.digits) if c == "#" else c for c in template)
    if kind < 0.15:  # Codes and names, so that the decoder cannot lean on spelling alone.
        pool = string.ascii_lowercase + string.digits * (kind < 0.11)
        word = "".join(random.choices(pool, k=random.randint(1, 6)))
    elif kind < 0.22:
        word = word[: random.randint(2, 4)] + other[-random.randint(1, 4) :]
    word = random.choices((str.upper, str.capitalize, str.lower), (0.48, 0.28, 0.24))[0](word)
    kind = random.random()
    if kind < 0.05:
        return random.choice(_PUNCTUATED).format(word)
    if kind < 0.07:
        place = random.randint(0, len(word))
        return word[:place] + random.choice(string.punctuation) + word[place:]
    return word
