import json

import pytest

from dan_core import Recognizer
from dan_core.models import model_folder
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
