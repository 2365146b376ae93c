from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.generated_pages import generate
from dan_core.finding import reading_order


def test_the_order_within_a_row_follows_the_script():
    cells = [np.array([(x, 0), (x + 50, 0), (x + 50, 10), (x, 10)]) for x in (0, 100)]
    assert reading_order.rows(cells, 1) == [[0, 1]]
    assert reading_order.rows(cells, 1, rtl=True) == [[1, 0]]


def in_order(page, rtl=False):
    quads, direction = page.quads(), np.exp(-1j * np.radians(page.degrees))
    if rtl:
        quads, direction = [quad * (-1, 1) for quad in quads], direction.conjugate()
    shuffled = Random(0).sample(range(len(quads)), len(quads))
    texts = [page.texts[n].text for n in shuffled]
    rows = reading_order.rows([quads[n] for n in shuffled], direction, rtl, texts)
    return [shuffled[n] for row in rows for n in row] == list(range(len(quads)))


@pytest.mark.parametrize("rtl", [False, True])
def test_generated_pages_come_out_in_their_order(rtl):
    assert [seed for seed in range(120) if not in_order(generate(seed), rtl)] == []


@given(st.lists(st.tuples(*[st.integers(0, 300)] * 2, *[st.integers(1, 200)] * 2), max_size=40))
def test_any_boxes_come_out_once_each(boxes):
    quads = [
        np.array([(x, y), (x + w, y), (x + w, y + h / 9), (x, y + h / 9)]) for x, y, w, h in boxes
    ]
    assert sorted(n for row in reading_order.rows(quads, 1) for n in row) == list(range(len(boxes)))
