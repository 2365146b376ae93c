"""Machines on which Ray or the PATH promises a GPU that PyTorch cannot use."""

import pytest
import torch

from tests.support.commands import change, run
from tests.support.samples import write

ONE_GPU = """
import sys
if sys.argv[-1] == "train" or sys.orig_argv[-1] == "train":
    from ray._private.accelerators import NvidiaGPUAcceleratorManager as Detector
    Detector.get_current_node_num_accelerators = staticmethod(lambda: 1)
"""
NO_MEMORY = """
import os, sys
if "default_worker" in " ".join(sys.orig_argv):
    import safetensors
    def fail(*_, **__):
        raise MemoryError
    safetensors.serialize = fail
"""

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")


def test_training_takes_the_cpu_and_names_an_error_without_retrying(copy_of_trained, tmp_path):
    early = "import os; os.environ['RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER'] = '0'\n"
    write(tmp_path / "site/sitecustomize.py", early + ONE_GPU + NO_MEMORY)
    change(copy_of_trained, train__steps=2, train__workers=1)
    env = {"PYTHONPATH": str(tmp_path / "site")}
    said = run("dvc", "repro", "train", cwd=copy_of_trained, env=env, ok=False).stderr
    assert "there is a GPU, but" in said and "so training uses the CPU" in said
    assert "training ran out of memory" in said and "was lost" not in said
