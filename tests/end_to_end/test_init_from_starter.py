import pytest

from dan_core.models import model_folder
from pipeline.params import schema
from tests.support.commands import cli
from tests.support.samples import make_set

FOLDER = model_folder.locate("starter")


@pytest.mark.parametrize(("text", "recipe"), [("word", "words"), ("a line of text " * 3, "lines")])
def test_init_fine_tunes_it_on_words_or_lines(tmp_path, text, recipe):
    make_set(tmp_path / "data", 0, 0, more=[text] * 4)
    cli("init", "w", "--from", "starter", "--train", "data", cwd=tmp_path)
    params = schema.load(tmp_path / "w/params.yaml")
    assert (params.recipe, params.model) == (recipe, model_folder.read_description(FOLDER).model)
    assert params.train.try_halfway
    assert model_folder.fingerprint(tmp_path / "w" / params.train.base) == (
        model_folder.fingerprint(FOLDER)
    )
