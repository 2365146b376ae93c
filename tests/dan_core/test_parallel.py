from itertools import count

import pytest

from dan_core.parallel import prefetch_map


def test_prefetching_keeps_the_order_runs_little_ahead_and_raises_errors_in_turn():
    items = count()
    results = prefetch_map(lambda number: 6 // (3 - number), items, prefetch=4, workers=2)
    assert [next(results) for _ in range(3)] == [2, 3, 6]
    assert next(items) == 3 + 4
    with pytest.raises(ZeroDivisionError):
        next(results)
