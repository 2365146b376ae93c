"""Finding a GPU that PyTorch can really use, and computing on it as a CPU does."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_DRIVERS = ("/dev/nvidiactl", "/dev/dxg", "/dev/kfd")
"""The device files of NVIDIA's driver, of Windows' driver in WSL, and of AMD's driver."""
_MIN_FREE_BYTES = 2**29


def first_gpu() -> str | None:
    """The first usable GPU, such as `cuda:0`. Later ones are not opened, which takes memory."""
    if not (any(map(os.path.exists, _DRIVERS)) and find_spec("torch")):
        return None  # Known without importing PyTorch, which takes seconds.
    import torch

    numbers = range(torch.cuda.device_count())
    return next((f"cuda:{number}" for number in numbers if gpu_problem(number) is None), None)


def gpu_problem(number: int = 0) -> str | None:
    """Why PyTorch cannot compute on this GPU, or None if it can."""
    import torch

    with warnings.catch_warnings(action="ignore"):
        if not torch.backends.cuda.is_built():
            return "this PyTorch was built without CUDA"
        if not torch.cuda.is_available():
            return "PyTorch finds no CUDA device with a working driver"
        try:  # A card is listed even if it is full, or if this build has no code for it.
            torch.ones(_MIN_FREE_BYTES // 4, device=f"cuda:{number}").sum().item()
        except RuntimeError as error:
            return f"PyTorch cannot compute on it ({str(error).splitlines()[0][:200]})"
    return None


@contextmanager
def full_float32() -> Iterator[None]:
    """Turn off cuDNN's default of TF32, which keeps 10 of float32's 23 bits."""
    import torch

    cudnn: Any = torch.backends.cudnn
    before = cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision
    cudnn.conv.fp32_precision = cudnn.rnn.fp32_precision = "ieee"
    try:
        yield
    finally:
        cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision = before
