import numpy as np

from dan_core.finding import reading_order


def test_the_order_within_a_row_follows_the_script():
    cells = [np.array([(x, 0), (x + 50, 0), (x + 50, 10), (x, 10)]) for x in (0, 100)]
    assert reading_order.rows(cells, 1) == [[0, 1]]
    assert reading_order.rows(cells, 1, rtl=True) == [[1, 0]]
