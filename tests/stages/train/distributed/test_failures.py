"""Ray's real errors, which are private to it, so that a release that changes them is noticed."""

import pytest
from ray.exceptions import ActorDiedError, OutOfMemoryError
from ray.train import ControllerError, WorkerGroupError
from ray.train.v2._internal import exceptions

from dan_core.errors import UserError
from stages.train.failures import raise_unless_worth_retrying

DEAD = exceptions.WorkerHealthCheckFailedError("", ActorDiedError())
KILLED = OutOfMemoryError("1 worker(s) were killed due to the node running low on memory.")


def in_workers(*failures):
    return WorkerGroupError("", dict(enumerate(failures)))


@pytest.mark.parametrize(
    "error",
    [
        in_workers(DEAD, RuntimeError("Connection closed by peer")),
        in_workers(exceptions.WorkerHealthCheckTimeoutError("")),
        ControllerError(exceptions.WorkerGroupStartupFailedError()),
        ControllerError(exceptions.WorkerGroupStartupTimeoutError(2)),
    ],
)
def test_a_lost_worker_is_retried_while_attempts_are_left(error):
    raise_unless_worth_retrying(error, attempts_left=1)
    with pytest.raises(UserError, match=r"retries is used up|could not start"):
        raise_unless_worth_retrying(error, attempts_left=0)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (in_workers(DEAD, ValueError("a bug")), "training failed: ValueError: a bug"),
        (in_workers(UserError("a mistake")), "^a mistake$"),
        (in_workers(exceptions.WorkerHealthCheckFailedError("", KILLED)), "ran out of memory"),
        (ControllerError(ImportError("no cv2")), "could not start: ImportError: no cv2"),
    ],
)
def test_any_other_error_is_named_and_not_retried(error, message):
    with pytest.raises(UserError, match=message):
        raise_unless_worth_retrying(error, attempts_left=1)
