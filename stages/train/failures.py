"""Explaining training's errors, and telling a lost worker from an error that would recur."""

import errno
import re

from dan_core.errors import UserError
from stages.common import layout

_PEER_IS_GONE = re.compile(
    "Connection (closed|reset) by|Broken pipe|remote process exited|collective operation timeout"
)
"""What the other workers raise when one stops answering."""
_OUT_OF_MEMORY = re.compile("out of memory|can't allocate memory", re.IGNORECASE)
_KILLED_FOR_MEMORY = "running low on memory"
"""What Ray says of a worker that its memory monitor has killed."""
_SEE = f"The logs are in {layout.LOGS / 'ray.log'}. `dvc repro` goes on from the last checkpoint."


def raise_unless_worth_retrying(error: Exception, attempts_left: int) -> None:
    failures = getattr(error, "worker_failures", None)
    if not failures:
        cause = getattr(error, "controller_failure", error)
        if attempts_left and _is_lost_worker(cause):
            return
        raise UserError(f"the training workers could not start: {brief(cause)}\n{_SEE}") from None
    for failure in failures.values():
        if _KILLED_FOR_MEMORY in str(failure):
            raise out_of_memory(MemoryError("Ray killed a worker")) from None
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
    if is_out_of_memory(error):
        return out_of_memory(error)
    return UserError(f"training failed: {brief(error)}\n{_SEE}")


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def out_of_memory(error: BaseException) -> UserError:
    return UserError(
        f"training ran out of memory ({brief(error)}). "
        "Raise train.accumulate, or lower train.batch_size, or on CPUs train.workers."
    )


def no_gpu(problem: str | None) -> UserError:
    return UserError(
        f"train.device is gpu, but {problem}. Free a GPU, install a PyTorch that supports it, or "
        "set train.device to cpu."
    )


def brief(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}".removesuffix(": ")
