"""`dan-pipeline checkup`, on CPU workers."""

import pytest

from tests.support.commands import change, cli


def test_each_number_of_workers_is_timed_and_agrees_with_one(copy_of_trained):
    change(copy_of_trained, train__device="cpu", train__precision="float32")
    header, *lines = cli("checkup", "--seconds", 1, cwd=copy_of_trained).stdout.splitlines()
    rows = [line.replace(",", "").split() for line in lines]
    assert header.startswith("CPU workers")
    assert [row[:2] for row in rows] == [["1", "float32"], ["2", "float32"]]
    for _, _, speed, scaling, _, agreement in rows:
        assert float(scaling) == pytest.approx(float(speed) / float(rows[0][2]), abs=0.05)
        assert float(agreement) > 0.999
