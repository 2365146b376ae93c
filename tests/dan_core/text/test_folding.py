from hypothesis import given
from hypothesis import strategies as st

from dan_core.text.folding import fold


@given(st.text())
def test_folding_keeps_each_characters_place(text):
    assert len(fold(text)) == len(text)
