"""Telling a lost worker, which may come back, from an error that would only happen again."""

import errno
import re

from dan_core.errors import UserError
from stages.common import layout
from stages.train import errors

_PEER_IS_GONE = re.compile(
    "Connection (closed|reset) by|Broken pipe|remote process exited|collective operation timeout"
)
"""What the other workers raise when one stops answering."""
_KILLED_FOR_MEMORY = "running low on memory"
"""What Ray says of a worker that its memory monitor has killed."""
_SEE = f"The logs are in {layout.LOGS / 'ray.log'}. `dvc repro` goes on from the last checkpoint."


def raise_unless_worth_retrying(error: Exception, attempts_left: int) -> None:
    failures = getattr(error, "worker_failures", None)
    if not failures:
        cause = getattr(error, "controller_failure", error)
        if attempts_left and _is_lost_worker(cause):
            return
        raise UserError(
            f"the training workers could not start: {errors.brief(cause)}\n{_SEE}"
        ) from None
    for failure in failures.values():
        if _KILLED_FOR_MEMORY in str(failure):
            raise errors.out_of_memory(MemoryError("Ray killed a worker")) from None
        if not _is_lost_worker(failure) and not _PEER_IS_GONE.search(str(failure)):
            raise _explained(failure) from None
    if not attempts_left:
        raise UserError(
            f"a training worker was lost, and train.retries is used up. The system may have ended "
            f"it for lack of memory.\n{_SEE}"
        ) from None


def _is_lost_worker(error: BaseException) -> bool:
    """Ray Train has its own errors for a dead or silent worker, and passes any other on."""
    return type(error).__module__.startswith("ray.train")


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, UserError):
        return UserError(str(error))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return error
    if errors.is_out_of_memory(error):
        return errors.out_of_memory(error)
    return UserError(f"training failed: {errors.brief(error)}\n{_SEE}")
