import re
from random import Random

import pytest

from dan_core.text import ngrams, private_ngrams, wordlist
from dan_core.text.ngrams import EDGE, Ngrams, Packed
from tests.support.privacy import LABELS, NAMES, NUMBERS, SECRET, leaked, reconstruct


def misread(text, random):
    place = random.randrange(len(text))
    return text[:place] + random.choice("abcdefg0123456789") + text[place + 1 :]


def test_full_counts_give_every_label_away_and_private_ones_no_name_or_number():
    assert leaked(LABELS, ngrams.count(LABELS, 6), overlap=5) == LABELS
    counts = private_ngrams.count(LABELS, 6)
    assert leaked([*NAMES, *NUMBERS], counts, overlap=2) == []
    assert not re.search(r"\d{3}", reconstruct(counts, overlap=2))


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
    model = Ngrams(Packed.of(counts), 30)
    assert model.gain(" ".join(words[:20])) > 0 > model.gain(" ".join(words[:20])[::-1])


def test_a_script_without_spaces_keeps_shared_trigrams_and_no_more():
    counts = private_ngrams.count(
        ["王小明住在北京市海淀区", "从北京市出发", "欢迎来到美丽的北京市"], 6
    )
    assert {gram.lstrip(private_ngrams.FILLER) for gram in counts} >= {"北京"}
    assert leaked(["王小", "海淀"], counts, overlap=1) == []
