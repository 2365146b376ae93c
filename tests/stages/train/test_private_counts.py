import re
from pathlib import Path
from random import Random

from dan_core import Recognizer
from dan_core.models.language_model import LanguageModel
from dan_core.text import ngrams, private_ngrams, wordlist
from stages.common.records import data_index
from stages.train import calibrating, lm_weight
from stages.train.held_out import HeldOut
from tests.support.privacy import SECRET, leaked
from tests.support.samples import draw, encoded, load_json


def test_private_counts_of_random_codes_are_not_kept():
    random = Random(0)
    codes = ["".join(random.choices("BCDFHKMNPRTX", k=6)) for _ in range(400)]
    rows = [{"image": encoded(draw(text, random)), "text": text} for text in codes[:20]]
    counted = data_index.NgramCounts(private_ngrams.count(codes[20:], 6), private=True)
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
        starter.description = starter.description.replace(language=language)
        calibrating.calibrate(starter, [HeldOut(row, starter) for row in rows], "exact")
        starter.save(tmp_path)
        return load_json(Path(tmp_path, "model.json"))

    def ngrams_in(description):
        return re.findall("(?s).{6}", description["language"]["counts"][0])

    assert leaked([SECRET], ngrams_in(saved(data_index.NgramCounts({}, private=False))), 5)
    assert saved(data_index.NgramCounts({}, private=True)).get("language") is None
    lines = [f"{word} {other}" for word in set(texts) for other in wordlist.english()[3000:3030]]
    lines = [f"{line} {random.getrandbits(60):x}" for line in sorted(lines)]
    description = saved(
        data_index.NgramCounts(private_ngrams.count([*lines, SECRET], 6), private=True)
    )
    assert description["language"]["private"]
    assert not leaked(["Zofia"], ngrams_in(description), overlap=2)
