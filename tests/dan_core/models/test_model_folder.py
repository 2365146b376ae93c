import json

import pytest
from pydantic import ValidationError

from dan_core import Recognizer
from dan_core.models import model_folder
from dan_core.models.language_model import LanguageModel
from dan_core.models.model_folder import Description
from tests.support.models import untrained
from tests.support.samples import load_json, write


@pytest.mark.parametrize("number", range(1, model_folder.FORMAT + 1))
def test_every_format_is_read_and_the_newest_is_written_with_every_key(tmp_path, number):
    untrained("cam").save(tmp_path)
    file = tmp_path / model_folder.DESCRIPTION
    saved = load_json(file)
    assert (
        saved["format"] == model_folder.FORMAT and saved.keys() == Description.model_fields.keys()
    )
    write(file, json.dumps({"format": number, "model": saved["model"], "alphabet": "abc"}))
    Recognizer.load(tmp_path).save(tmp_path)
    assert load_json(file) == saved


@pytest.mark.parametrize("counts", [{"ab": 2, "b\n": 1}, ["abb\n", "2 1"]])
def test_counts_are_read_as_a_mapping_or_as_arrays_and_written_as_arrays(counts):
    language = LanguageModel(weight=1, bonus=0, counts=counts)
    assert json.loads(language.model_dump_json())["counts"] == ["abb\n", "2 1"]


@pytest.mark.parametrize(
    "counts", [{}, {"a": 1, "abc": 1}, {"ab": 0}, {"ab": 1.5}, ["abc", "1 1"], ["ab", "x"], 3]
)
def test_damaged_counts_are_refused(counts):
    with pytest.raises(ValidationError):
        LanguageModel(weight=1, bonus=0, counts=counts)
