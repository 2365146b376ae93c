import pytest
import torch

from dan_core import Recognizer, devices
from tests.support.samples import write

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")


def test_a_card_that_the_build_has_no_code_for_is_not_used(monkeypatch):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available")

    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)
    assert "no kernel image" in devices.gpu_problem()


def test_nvidia_smi_alone_does_not_turn_onnx_off(tmp_path, monkeypatch):
    write(tmp_path / "nvidia-smi", "#!/bin/sh\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert Recognizer.load("starter").runtime == "onnx"
