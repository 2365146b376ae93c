from pipeline.review.estimate import Estimate, advice
from pipeline.review.labels import Snapshot
from stages.common.records.label_store import TypedLabel


def model(labels, right):
    keys = [str(number) for number in range(30)]
    parts = frozenset(keys[:right]), frozenset(keys[right:])
    return Estimate(str(labels), labels, 30, right / 30, 0, 1, *parts)


def said(estimates, corrected):
    texts = ["wrong"] * corrected + ["right"] * (30 - corrected)
    entries = [TypedLabel(hash=str(n), text="right", reading=text) for n, text in enumerate(texts)]
    return advice(estimates, Snapshot(entries), {entry.hash for entry in entries})


def test_it_says_to_stop_once_doubts_are_right_or_labels_no_longer_help():
    assert "You can stop" in said([model(50, 29)], corrected=1)
    assert "Keep going" in said([model(50, 20)], corrected=1)
    assert "Keep going" in said([model(50, 20), model(100, 25)], corrected=10)
    assert "no measurable gain" in said([model(50, 25), model(100, 25)], corrected=10)
    assert "Keep going" in said([model(80, 25), model(100, 25)], corrected=10)
