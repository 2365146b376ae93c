"""Machines on which Ray or the PATH promises a GPU that PyTorch cannot use."""

import sys

import pytest
import torch

from dan_core import devices
from tests.pipeline.test_workspace import change
from tests.support import ENVIRONMENT, run, write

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


def test_a_card_that_the_build_has_no_code_for_is_not_used(monkeypatch):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available")

    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)
    assert "no kernel image" in devices.gpu_problem()


def test_nvidia_smi_alone_does_not_turn_onnx_off(tmp_path):
    write(tmp_path / "nvidia-smi", "#!/bin/sh\n").chmod(0o755)
    script = "from dan_core import Recognizer; print(Recognizer.load('starter').runtime)"
    env = {"PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}"}
    assert run(sys.executable, "-c", script, env=env).stdout == "onnx\n"
