from pathlib import Path

import openpyxl
import pytest
import torch

from dan_core import Recognizer
from stages.audit import ranking
from stages.audit.settings import AuditJob, AuditSettings
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import review_workbook
from stages.train import checkpoints
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from tests.support.samples import draw, make_set, png, write
from tests.support.training import prepared, train

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_the_audit_finds_wrong_labels_and_takes_corrections(tmp_path, trained):
    data = make_set(tmp_path / "data", 40, 7)
    draw("123").save(data / "a.png")
    draw("456").save(data / "b.png")
    write(data / "labels.csv", (data / "labels.csv").read_text() + "a.png,=1+1\nb.png,486\n")
    prepared(data)
    job = AuditJob(settings=AuditSettings(), sets=["train"], protocol="exact")
    suspects = sorted(
        ranking.rank(job, RuntimeSettings(), trained / layout.MODEL)[0][:2], key=lambda s: s["id"]
    )
    assert [suspect["id"] for suspect in suspects] == ["a.png", "b.png"]

    review_workbook.write(Path("fixed.xlsx"), [suspect | {"image": png()} for suspect in suspects])
    book = openpyxl.load_workbook("fixed.xlsx")
    assert (book.active["C2"].value, book.active["C2"].data_type) == ("=1+1", "s")
    book.active["E2"], book.active["F3"] = "123", "x"
    book.save("fixed.xlsx")
    found = prepared(data, priors__corrections="fixed.xlsx").index
    assert found.alphabet == "0123456789" and found.train["train"][0].usable == [41]


def test_fine_tuning_adds_characters_and_starts_from_the_old_readings(
    tmp_path, trained, codes, capsys
):
    data, base = make_set(tmp_path / "data", 200, 5, "0123456789€é€é"), str(trained / layout.MODEL)
    old = sorted((codes / "val").glob("*.png"))
    after_one_step = train(
        prepared(data, train__base=base, train__steps=1, train__lr=0.002, train__warmup=100)
    )
    assert "added 2: 'é' '€'" in capsys.readouterr().err
    assert [r.text for r in after_one_step.recognizer.read(old)] == [
        r.text for r in Recognizer.load(base).read(old)
    ]
    tuned = train(prepared(data, train__base=base, train__steps=200)).recognizer
    assert [r.text for r in tuned.read([draw("4€"), draw("é71")])] == ["4€", "é71"]


def test_fine_tuning_keeps_the_halfway_weights_if_they_validate_best(tmp_path, trained, codes):
    """The base and the tuned model miss a good one by as much on either side."""
    torch.manual_seed(0)
    recognizer = Recognizer.load(trained / layout.MODEL)
    good = checkpoints.copy_weights(recognizer.network)
    error = {n: torch.randn_like(t) for n, t in good.items() if ".classifier." in n}
    recognizer.network.load_state_dict(good | {n: good[n] - e for n, e in error.items()})
    recognizer.save(tmp_path / "base")

    def fine_tune(try_halfway):
        keys = {"train.base": "base", "train.steps": 1, "train.try_halfway": try_halfway}
        inputs = prepared(codes / "val", data__val=["train"], data__holdout=0.5, **keys)
        loop = TrainingLoop(inputs, WorkerContext(), lambda event: None)
        loop.network.load_state_dict(good | {n: good[n] + e for n, e in error.items()})
        loop.run()
        return loop

    plain, tried = fine_tune(False), fine_tune(True)
    accuracy = tried.progress.best_scores["accuracy"]
    assert accuracy > 0.9 > plain.progress.best_scores["accuracy"]
    assert accuracy == tried.progress.history[-1]["val_accuracy"]
    torch.testing.assert_close(
        tried.network.state_dict(), plain.network.state_dict(), rtol=0, atol=0
    )
    for name in error:
        torch.testing.assert_close(
            tried.validator.best_weights[name], good[name], rtol=0, atol=0.02
        )
