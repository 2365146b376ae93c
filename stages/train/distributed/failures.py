"""Telling a lost worker, which may come back, from an error that would only happen again."""

import errno
import re

from ray.exceptions import OutOfMemoryError
from ray.train.v2._internal.exceptions import (
    WorkerGroupStartupFailedError,
    WorkerGroupStartupTimeoutError,
    WorkerHealthCheckFailedError,
    WorkerHealthCheckTimeoutError,
)

from dan_core.errors import UserError
from stages.common import layout
from stages.train import errors

_LOST = (WorkerHealthCheckFailedError, WorkerHealthCheckTimeoutError)
_LOST_AT_START = (WorkerGroupStartupFailedError, WorkerGroupStartupTimeoutError)
_PEER_IS_GONE = re.compile(
    "Connection (closed|reset) by|Broken pipe|remote process exited|collective operation timeout"
)
"""What the others say when a worker stops answering."""
_SEE = f"The logs are in {layout.LOGS / 'ray.log'}. `dvc repro` goes on from the last checkpoint."


def raise_unless_worth_retrying(error: Exception, attempts_left: int) -> None:
    failures = getattr(error, "worker_failures", None)
    if not failures:
        cause = getattr(error, "controller_failure", error)
        if attempts_left and isinstance(cause, _LOST_AT_START):
            return
        raise UserError(
            f"the training workers could not start: {errors.brief(cause)}\n{_SEE}"
        ) from None
    for failure in failures.values():
        if isinstance(met := getattr(failure, "health_check_failure", None), OutOfMemoryError):
            raise _explained(met) from None
        if not isinstance(failure, _LOST) and not _PEER_IS_GONE.search(str(failure)):
            raise _explained(failure) from None
    if not attempts_left:
        raise UserError(
            f"a training worker was lost, and train.retries is used up. The system may have ended "
            f"it for lack of memory.\n{_SEE}"
        ) from None


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, UserError):
        return UserError(str(error))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return error
    if isinstance(error, OutOfMemoryError) or errors.is_out_of_memory(error):
        return errors.out_of_memory(error)
    return UserError(f"training failed: {errors.brief(error)}\n{_SEE}")
