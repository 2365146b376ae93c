import pytest

from dan_core.text.protocols import PROTOCOLS


@pytest.mark.parametrize(
    ("protocol", "expected"),
    [("exact", "Café No. 5!"), ("alnum", "cafno5"), ("cased", "CafNo5"), ("ascii", "CafNo.5!")],
)
def test_protocols(protocol, expected):
    assert PROTOCOLS[protocol]("Cafe\u0301 No. 5!") == expected
