import pytest

from tests.support.samples import make_set


@pytest.mark.parametrize(
    ("characters", "options", "said", "tuned"),
    [
        ("0123456789", {}, "starting from starter", True),
        ("абвгде", {}, "starting from scratch", False),
        ("0123456789", {"base": "scratch"}, None, False),
        ("0123456789", {"recipe": "words"}, None, False),
        ("0123456789", {"keys": ["model.gate=none"]}, None, False),
    ],
)
def test_init_starts_from_the_starter_where_it_suits(
    init, tmp_path, capsys, characters, options, said, tuned
):
    make_set(tmp_path / "data", 20, 0, characters)
    params, told = init("w", "data", **options), capsys.readouterr().err
    assert (said in told and "--from ppocr" in told) if said else "starting" not in told
    assert bool(params.train.base) == ("synth" in params.data.train) == tuned
    assert not tuned or (tmp_path / "w" / params.synth.text).read_text().split()[0].isdecimal()
    assert params.data.holdout == 0.2
    assert (params.train.validate_every == params.train.steps) == tuned
