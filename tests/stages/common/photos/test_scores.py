import pytest

from dan_core import Answer
from stages.common.photos import outcomes, scores
from stages.common.photos.outcomes import Outcome

HERE = [(0, 0), (90, 0), (90, 20), (0, 20)]
THERE = [(x, y + 100) for x, y in HERE]


def outcome(true, *given, is_seen=True, number=0):
    answers = [Answer("f", text, 0.9, place) for text, place in given] or [Answer("f", "", 0.9, [])]
    places = {"f": [[HERE] * is_seen for _ in true]}
    return Outcome(f"{number}.jpg", str(number), None, {"f": true}, answers, places)


@pytest.mark.parametrize(
    ("found", "causes"),
    [
        (outcome(["AB12"], ("AB12", HERE)), []),
        (outcome([]), []),
        (outcome(["AB12"], ("A812", HERE)), ["reading"]),
        (outcome(["AB12"], ("STOP", THERE)), ["choosing"]),
        (outcome(["AB12"]), ["choosing"]),
        (outcome([], ("STOP", THERE)), ["choosing"]),
        (outcome(["AB12"], ("AB12", HERE), ("STOP", THERE)), ["choosing"]),
        (outcome(["AB12"], ("STOP", THERE), is_seen=False), ["finding"]),
    ],
)
def test_each_error_has_one_cause(found, causes):
    assert found.errors("f", "exact") == causes


def test_precision_and_recall_count_answers_and_not_images():
    found = [
        outcome(["1", "2", "3"], ("1", HERE), ("2", THERE)),
        outcome(["A B"], ("ab", HERE)),
        outcome([], ("9", HERE)),
        outcome(["7"]),
        outcome([]),
    ]
    exact, caseless = (scores.metrics_entry(found, ["f"], p) for p in ("exact", "caseless"))
    assert (exact["n"], exact["images"]) == (5, 5)
    assert [exact[key] for key in ("precision", "recall", "f1")] == [2 / 4, 2 / 5, 4 / 9]
    assert caseless["fields"]["f"]["f1"] == 6 / 9
    assert all(exact[f"{k}_ci"][0] < exact[k] < exact[f"{k}_ci"][1] for k in ("recall", "f1"))


def test_the_paired_test_tells_a_better_model_from_an_equal_one():
    good = [outcome(["1"], ("1", HERE), number=n) for n in range(20)]
    bad = [outcome(["1"], ("2", HERE), number=n) for n in range(10)] + good[10:]
    better, equal = (scores.compare(first, good, "exact")["f1"] for first in (bad, good))
    assert better["difference"] == 0.5 and better["p"] < 0.01 and equal["p"] == 1


def test_outcomes_are_scored_the_same_after_they_are_stored(tmp_path):
    found = [outcome(["AB12"], ("A812", HERE)), outcome([])]
    outcomes.write(tmp_path / outcomes.FILE, found)
    again = outcomes.read(tmp_path / outcomes.FILE)
    assert scores.score(again, ["f"], "exact") == scores.score(found, ["f"], "exact")
