"""Which checkpoint a training job continues from."""

from pathlib import Path

from pipeline.params import schema
from pipeline.workspace import jobs
from stages.common.compute.runtime import RaySettings
from stages.common.records import data_index
from stages.train import checkpoints, prepare
from tests.support.commands import change


def checkpoint_folder():
    job = jobs.train(schema.load())
    return Path(prepare.training_inputs(job, data_index.read(), RaySettings()).checkpoints)


def test_an_earlier_releases_checkpoint_is_kept_until_a_key_changes(old_workspace, capsys):
    (stored,) = old_workspace.glob("work/checkpoints/*")
    change(old_workspace, train__lr=0.0111, train__checkpoint_every=7)
    assert checkpoint_folder() == stored
    assert checkpoints.load_latest(str(stored), print).progress.step >= 10

    change(old_workspace, train__freeze=0.5, model__encoder__features=128)
    assert checkpoint_folder() != stored
    assert "changes to model.encoder.features, train.freeze\n" in capsys.readouterr().err
