import pytest
from pydantic import ValidationError

from dan_core.models.settings import ModelSettings


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"alignment": {"kind": "counting"}, "ctc": False}, "ctc"),
        ({"alignment": {"kind": "transformer"}}, "gate"),
        ({"decoder": {"blocks": 2}}, "decoder.blocks"),
        ({"rectifier": {"kind": "tps"}, "input": {"fit": "free"}}, "input.fit"),
        ({"alignment": {"kind": "transformer"}, "gate": "none", "decoder": {"heads": 7}}, "heads"),
    ],
)
def test_conflicting_settings_are_refused_by_name(keys, named):
    with pytest.raises(ValidationError, match=named):
        ModelSettings(**keys)
