"""What can be rebuilt from the n-grams that a model folder gets."""

import json
import re
from collections import defaultdict
from pathlib import Path
from random import Random

import pytest

from dan_core import Recognizer
from dan_core.models.language_model import LanguageModel
from dan_core.text import ngrams, private_ngrams, wordlist
from dan_core.text.ngrams import EDGE, Ngrams
from stages.common import layout
from stages.common.records import index
from stages.train import calibrating, lm_weight
from tests.support.samples import draw, encoded, load_json, make_set, write
from tests.support.training import prepared

FIRST = ["Anna", "Hanna", "Johanna", "Ben", "Ruben", "Carla", "Karla", "Omar", "Mara", "Tamara"]
LAST = [
    "Berg",
    "Bergen",
    "Beck",
    "Becker",
    "Marsh",
    "Martin",
    "Ito",
    "Okafor",
    "Lind",
    "Linde",
    "Li",
]
NAMES = [f"{first} {last}" for first in FIRST for last in LAST]
NUMBERS = [str(number) for number in Random(0).sample(range(10**8, 10**9), len(NAMES))]
LABELS = [f"{name} {number}" for name, number in zip(NAMES, NUMBERS, strict=True)]
SECRET = "Zofia Wyszynska 480213977"


def rebuilt(counts, overlap=3, most=30):
    """Every text that a chain of n-grams spells, where each shares `overlap` with the text."""
    grams = {gram.lstrip(private_ngrams.FILLER) for gram in counts}
    following = defaultdict(set)
    for gram in grams:
        following[gram[:-1]].add(gram[-1])
    found, waiting = set(), list(grams)
    while waiting:
        if (text := waiting.pop()) not in found and len(text) < most:
            found.add(text)
            for size in range(overlap, 6) if not text.endswith(EDGE) else ():
                waiting += [text + char for char in following.get(text[-size:], ())]
    return " | ".join(found)


def leaked(secrets, counts, overlap=3):
    spelt = rebuilt(counts, overlap)
    return [secret for secret in secrets if secret in spelt]


def misread(text, random):
    place = random.randrange(len(text))
    return text[:place] + random.choice("abcdefg0123456789") + text[place + 1 :]


def test_full_counts_give_every_label_away_and_private_ones_no_name_or_number():
    assert leaked(LABELS, ngrams.count(LABELS, 6), overlap=5) == LABELS
    counts = private_ngrams.count(LABELS, 6)
    assert leaked([*NAMES, *NUMBERS], counts, overlap=2) == []
    assert not re.search(r"\d{3}", rebuilt(counts, overlap=2))


@pytest.mark.parametrize(
    "copies",
    [
        [SECRET] * 50,
        [SECRET, SECRET.upper(), SECRET.lower(), f"{SECRET}.", SECRET.replace(" ", "-")],
        [misread(misread(SECRET, Random(seed)), Random(-seed)) for seed in range(50)],
        [" ".join([SECRET] * 9)],
    ],
    ids=["repeated", "written otherwise", "misread by a teacher", "repeated within"],
)
def test_copies_of_one_label_do_not_make_it_shared(copies):
    texts = [*copies[:1], *LABELS, *copies[1:]]
    counts = private_ngrams.count(texts, 6)
    assert counts == private_ngrams.count([copies[0], *LABELS], 6)
    assert leaked(["Zof", "ofia", "Wys", "ynsk", "480", "977"], counts, overlap=2) == []


def test_every_count_stands_for_three_texts_and_one_more_changes_few():
    random, words = Random(0), wordlist.english()[:1500]
    texts = [" ".join(random.choices(words, k=6)) for _ in range(400)]
    counts = private_ngrams.count(texts, 6)
    for gram, times in counts.items():
        piece = gram.lstrip(private_ngrams.FILLER)
        assert sum(piece in EDGE + text + EDGE for text in texts) >= 3 * times
        assert " " not in piece[1:-1]
    before = private_ngrams.count(texts[:-1], 6)
    changed = {gram for gram in counts if counts[gram] != before.get(gram)}
    assert len(changed) < len(texts[-1]) / 2
    model = Ngrams(counts, 30)
    assert model.gain(" ".join(words[:20])) > 0 > model.gain(" ".join(words[:20])[::-1])


def test_a_script_without_spaces_keeps_shared_trigrams_and_no_more():
    counts = private_ngrams.count(
        ["王小明住在北京市海淀区", "从北京市出发", "欢迎来到美丽的北京市"], 6
    )
    assert {gram.lstrip(private_ngrams.FILLER) for gram in counts} >= {"北京"}
    assert leaked(["王小", "海淀"], counts, overlap=1) == []


@pytest.fixture
def counting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = make_set(tmp_path / "data", 0, 0, more=[*LABELS[::2], *[SECRET] * 5])
    text = write(tmp_path / "text.txt", "\n".join(LABELS[1::2] * 4))

    def run(**keys):
        prepared(data, recipe="lines", small={}, priors__text=str(text), **keys)
        return index.read_ngrams()

    return run


def test_priors_counts_labels_and_text_privately_unless_told_otherwise(counting):
    counted = counting()
    assert counted.private and counted.counts
    assert leaked([*NAMES, *NUMBERS, "Zofia"], counted.counts, overlap=2) == []
    counted = counting(priors__counts="full")
    assert not counted.private
    assert leaked([*LABELS, SECRET], counted.counts, overlap=5) == [*LABELS, SECRET]


def test_the_full_counts_in_an_earlier_releases_priors_are_not_trained_with(counting):
    full = counting(priors__counts="full").counts
    write(layout.PRIORS / "ngrams.json", json.dumps({"format": 1, "counts": full}))
    counted = index.read_ngrams()
    assert counted.private and counted.counts
    assert leaked([*NAMES, *NUMBERS, "Zofia"], counted.counts, overlap=2) == []


def test_private_counts_of_random_codes_are_not_kept():
    random = Random(0)
    codes = ["".join(random.choices("BCDFHKMNPRTX", k=6)) for _ in range(400)]
    rows = [{"image": encoded(draw(text, random)), "text": text} for text in codes[:20]]
    counted = index.NgramCounts(private_ngrams.count(codes[20:], 6), private=True)
    assert lm_weight.tune(Recognizer.load("starter"), counted, rows, "exact") is None


def test_a_bases_full_counts_are_inherited_only_by_choice(tmp_path):
    starter, random = Recognizer.load("starter"), Random(0)
    texts = random.choices(["Jumlah", "Tunai", "Baki"], k=12)
    rows = [
        {"image": encoded(draw(text, random)), "text": text, "id": "", "group": None}
        for text in texts
    ]
    full = LanguageModel(weight=0.3, bonus=2, counts=ngrams.count([*texts * 5, SECRET], 6))

    def saved(counted):
        language = lm_weight.tune(starter, counted, rows, "exact", full)
        calibrating.calibrate(starter, language, rows, "exact")
        starter.save(tmp_path)
        return load_json(Path(tmp_path, "model.json"))

    assert leaked([SECRET], saved(index.NgramCounts({}, private=False))["language"]["counts"], 5)
    assert "language" not in saved(index.NgramCounts({}, private=True))
    lines = [f"{word} {other}" for word in set(texts) for other in wordlist.english()[3000:3030]]
    lines = [f"{line} {random.getrandbits(60):x}" for line in sorted(lines)]
    description = saved(index.NgramCounts(private_ngrams.count([*lines, SECRET], 6), private=True))
    assert description["format"] == 4 and description["language"]["private"]
    assert not leaked(["Zofia"], description["language"]["counts"], overlap=2)
