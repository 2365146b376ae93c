import errno
import threading
from pathlib import Path

import pytest

from dan_core.errors import UserError
from stages.train import checkpoints
from tests.support.patience import wait_for
from tests.support.training import new_loop, prepared, train


def test_a_full_disk_keeps_the_last_checkpoint(codes, monkeypatch):
    inputs, real = prepared(codes / "val", train__checkpoint_every=4), Path.write_bytes

    def fill_up(path, data):
        if "step-000000008" in path.name:
            real(path, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        train(inputs)
    assert sorted(file.name[:14] for file in Path(inputs.checkpoints).iterdir()) == [
        "job.json",
        "step-000000004",
    ]


def test_training_goes_on_while_a_checkpoint_is_written(tiny, monkeypatch):
    real, later_step = checkpoints.save, threading.Event()

    def slow(folder, checkpoint):
        wait_for(later_step.is_set)
        real(folder, checkpoint)

    def on_event(event):
        if event.get("metrics", {}).get("step") == 10:
            later_step.set()

    monkeypatch.setattr(checkpoints, "save", slow)
    inputs = tiny(checkpoint_every=8)
    train(inputs, on_event)
    max(Path(inputs.checkpoints).glob("step-*")).unlink()
    progress = checkpoints.load_latest(inputs.checkpoints, print).progress
    assert progress.step == len(progress.history) == 8


def test_a_checkpoint_of_a_later_format_is_refused(tiny, monkeypatch):
    inputs, later = tiny(steps=1), checkpoints.FORMAT + 1
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "FORMAT", later)
        train(inputs)
    with pytest.raises(UserError, match=rf"step-000000001-\w+\.safetensors has format {later}"):
        new_loop(inputs)
