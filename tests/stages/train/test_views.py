from dan_core import Recognizer
from stages.train import views
from stages.train.held_out import HeldOut
from tests.support.samples import draw
from tests.support.stacks import stack

WORDS = ["OPEN", "Total", "coffee", "1984"]


def chosen(samples):
    rows = [{"image": image, "text": text} for image, text in samples]
    model = Recognizer.load("starter", onnx=False)
    model.description = model.description.replace(language=None)
    return views.choose(model.description.model, [HeldOut(row, model) for row in rows], "alnum")


def test_unfolding_and_trimming_stay_where_they_help_or_change_nothing():
    assert chosen([]) == chosen((draw(word), word) for word in WORDS) == views.DEFAULT
    assert chosen((stack([word, "7316"])[0], f"{word}7316") for word in WORDS) == views.DEFAULT


def test_unfolding_is_turned_off_where_the_other_row_is_not_wanted():
    lines = [("THE QUICK BROWN", word) for word in ("EXIT", "OPEN", "STOP")]
    assert not chosen((stack(pair)[0], pair[1]) for pair in lines).unfold
