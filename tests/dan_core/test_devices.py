import pytest
import torch

from dan_core import Recognizer, devices
from tests.support.samples import png, write

pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")


@pytest.mark.parametrize("error", ["no kernel image is available", "out of memory"])
def test_an_unusable_card_is_passed_over_and_later_cards_are_not_opened(monkeypatch, error):
    opened = []

    def ones(size, device):
        opened.append(device)
        if device == "cuda:0":
            raise RuntimeError(f"CUDA error: {error}")
        return torch.zeros(1)

    monkeypatch.setattr(devices, "_DRIVERS", ["/"])
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch, "ones", ones)
    assert devices.first_gpu() == "cuda:1" and opened == ["cuda:0", "cuda:1"]
    assert error in devices.gpu_problem(0)


def test_reading_turns_tf32_off_and_leaves_the_callers_setting():
    recognizer, cudnn, seen = Recognizer.load("starter"), torch.backends.cudnn, []
    recognizer.network.encoder.register_forward_hook(
        lambda *_: seen.append((cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision))
    )
    recognizer.read([png()])
    assert set(seen) == {("ieee", "ieee")} and cudnn.allow_tf32


def test_nvidia_smi_alone_does_not_turn_onnx_off(tmp_path, monkeypatch):
    write(tmp_path / "nvidia-smi", "#!/bin/sh\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert Recognizer.load("starter").runtime == "onnx"
