from tests.support.commands import cli
from tests.support.samples import draw, encoded, labelled


def test_an_input_too_narrow_for_its_labels_is_named(tmp_path):
    labelled(tmp_path, ["one two three four five"], lambda text: encoded(draw(text)))
    words = "--train", tmp_path / "gt.txt", "--recipe", "words"
    narrow = cli("init", tmp_path / "narrow", *words, "--set=model.input.width=64").stderr
    assert "23 characters in 64 pixels. Raise model.input.width" in narrow
    assert "too narrow" not in cli("init", tmp_path / "fitted", *words).stderr
