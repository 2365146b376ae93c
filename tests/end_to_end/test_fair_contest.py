import json
from pathlib import Path

import pytest

from dan_core import UserError
from dan_core.models import model_folder
from pipeline.cli.commands import models
from tests.support.labelling import (
    add_labelled,
    prepare,
    run_stages,
    workspace,
)
from tests.support.samples import write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_the_better_model_wins_on_samples_that_neither_trained_on(monkeypatch, capsys):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)

    def register(**keys):
        workspace(train__steps=1, train__lr=1e-6, **keys)
        found = prepare()
        run_stages("train", "report", "register")
        return found, capsys.readouterr().err

    add_labelled(range(60))
    (trained, _), _ = register()
    add_labelled(range(60, 300))
    write(Path("labelled", f"{int(next(iter(trained.values()))) - 1000}.gt.txt"), "7")
    starter = model_folder.read_description(model_folder.locate("starter"))
    keys = {"model": starter.model.model_dump(), "train.base": str(model_folder.locate("starter"))}
    # With another seed, the champion has trained on some of the new validation samples.
    (now_trained, validated), stderr = register(seed=1, **keys)
    fair = len(validated.keys() - trained.keys())
    assert fair < len(validated)
    assert "is now models:/words@champion" in stderr
    assert f"version 1 has 0.00%, on {fair} samples that neither trained on" in stderr

    models.compare("1", "2", as_json=True)
    comparison = json.loads(capsys.readouterr().out)
    both = trained.keys() & now_trained.keys()
    relabelled = sum(trained[key] != now_trained[key] for key in both)
    assert relabelled == 1 and comparison["scores"]["validation"]["n"] == fair
    counts = {"only_a": len(trained) - len(both), "only_b": len(now_trained) - len(both)}
    assert comparison["training_data"] == {
        "differing_sets": ["labelled"],
        "images": {"labelled": {"same": len(both) - 1, "relabelled": 1} | counts},
    }
    with pytest.raises(UserError, match=r"not promoted, because its validation accuracy is 0\.00%"):
        models.promote("1", None, force=False, undo=False, as_json=False)
