from itertools import islice

from stages.train.data import sampling
from tests.support.training import prepared


def test_elastic_batches_differ_in_width_and_hold_no_padding(codes):
    inputs = prepared(codes / "val", model__input__fit="elastic", train__batch_size=4)
    plans = islice(sampling.batch_plans(inputs.job, inputs.index, 0, 1, 0), 16)
    widths = [{sample.width for sample in plan.samples} for plan in plans]
    assert all(len(batch) == 1 for batch in widths) and len(set.union(*widths)) > 1
