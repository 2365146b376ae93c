import pytest

from dan_core.errors import UserError
from stages.train.distributed import resources
from stages.train.settings import TrainSettings


@pytest.mark.parametrize(
    ("keys", "nodes", "expected"),
    [
        ({}, [{"CPU": 2}], (2, 1, False)),
        ({"workers": 1}, [{"CPU": 6}], (1, 6, False)),
        ({"batch_size": 2}, [{"CPU": 2}], (1, 2, False)),
        ({}, [{"CPU": 8}], (4, 2, False)),
        ({"accumulate": 2}, [{"CPU": 8}], (2, 4, False)),
        ({"share_statistics": True}, [{"CPU": 8}], (8, 1, False)),
        ({}, [{"CPU": 16, "GPU": 4}, {"CPU": 16, "GPU": 4}, {"CPU": 4}], (4, 8, True)),
        ({"batch_size": 128}, [{"CPU": 16, "GPU": 4}, {"CPU": 16, "GPU": 4}], (8, 4, True)),
        ({"device": "cpu", "workers": 2}, [{"CPU": 3, "GPU": 1}, {"CPU": 3}], (2, 3, False)),
    ],
)
def test_the_request_fits_the_machines(keys, nodes, expected):
    assert resources.fit(TrainSettings(**keys), nodes) == resources.ResourceRequest(*expected)


@pytest.mark.parametrize("keys", [{"workers": 3}, {"device": "gpu"}])
def test_an_impossible_request_is_refused_with_the_numbers(keys):
    with pytest.raises(UserError, match="2 CPUs and 0 GPUs"):
        resources.fit(TrainSettings(**keys), [{"CPU": 2}])
