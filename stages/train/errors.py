"""Messages for the errors that training meets, wherever it runs."""

import re

from dan_core.errors import UserError

_OUT_OF_MEMORY = re.compile("out of memory|can't allocate memory", re.IGNORECASE)


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def out_of_memory(error: BaseException) -> UserError:
    return UserError(
        f"training ran out of memory ({brief(error)}). "
        "Raise train.accumulate, or lower train.batch_size, or on CPUs train.workers."
    )


def brief(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}".removesuffix(": ")
