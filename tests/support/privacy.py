"""Labels with names and numbers in them, and what can be reconstructed from n-gram counts."""

from collections import defaultdict
from random import Random

from dan_core.text import private_ngrams
from dan_core.text.ngrams import EDGE

FIRST = ["Anna", "Hanna", "Johanna", "Ben", "Ruben", "Carla", "Karla", "Omar", "Mara", "Tamara"]


LAST = ["Berg", "Bergen", "Beck", "Becker", "Marsh", "Martin", "Ito", "Okafor", "Lind", "Linde"]


NAMES = [f"{first} {last}" for first in FIRST for last in [*LAST, "Li"]]


NUMBERS = [str(number) for number in Random(0).sample(range(10**8, 10**9), len(NAMES))]


LABELS = [f"{name} {number}" for name, number in zip(NAMES, NUMBERS, strict=True)]


SECRET = "Zofia Wyszynska 480213977"


def reconstruct(counts, overlap=3, max_length=30):
    """Every text that a chain of n-grams spells, where each shares `overlap` with the text."""
    grams = {gram.lstrip(private_ngrams.FILLER) for gram in counts}
    following = defaultdict(set)
    for gram in grams:
        following[gram[:-1]].add(gram[-1])
    found, waiting = set(), list(grams)
    while waiting:
        if (text := waiting.pop()) not in found and len(text) < max_length:
            found.add(text)
            for size in range(overlap, 6) if not text.endswith(EDGE) else ():
                waiting += [text + char for char in following.get(text[-size:], ())]
    return " | ".join(found)


def leaked(secrets, counts, overlap=3):
    spelt = reconstruct(counts, overlap)
    return [secret for secret in secrets if secret in spelt]
