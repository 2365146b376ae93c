"""Whether there is a GPU that PyTorch can really use."""

import os
import warnings
from importlib.util import find_spec

_DRIVERS = ("/dev/nvidiactl", "/dev/dxg")
"""NVIDIA's on Linux, and Windows' in WSL."""


def has_gpu() -> bool:
    """For reading. Importing PyTorch takes seconds, so it is asked last."""
    may_have = any(map(os.path.exists, _DRIVERS)) and find_spec("torch") is not None
    return may_have and gpu_problem() is None


def gpu_problem() -> str | None:
    """None if PyTorch can compute on each GPU that this process sees."""
    import torch

    with warnings.catch_warnings(action="ignore"):
        if not torch.backends.cuda.is_built():
            return "this PyTorch was built without CUDA"
        if not torch.cuda.is_available():
            return "PyTorch finds no CUDA device with a working driver"
        try:
            for number in range(torch.cuda.device_count()):
                # A card that this build has no code for is listed, but fails its first kernel.
                torch.ones(1, device=f"cuda:{number}").add(1).item()
        except RuntimeError as error:
            return f"PyTorch cannot compute on GPU {number} ({str(error).splitlines()[0]})"
    return None
