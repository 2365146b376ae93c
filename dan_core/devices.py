"""Whether there is a GPU that PyTorch can really use."""

import os
import warnings
from importlib.util import find_spec

_DRIVERS = ("/dev/nvidiactl", "/dev/dxg")
"""The device files of NVIDIA's driver on Linux, and of Windows' driver in WSL."""


def has_gpu() -> bool:
    """Look for a driver first, since importing PyTorch takes seconds."""
    may_have = any(map(os.path.exists, _DRIVERS)) and find_spec("torch") is not None
    return may_have and gpu_problem() is None


def gpu_problem() -> str | None:
    """Why PyTorch cannot compute on every GPU that this process sees. None if it can."""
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
