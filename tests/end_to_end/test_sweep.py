import csv
import os
import signal

import mlflow

from pipeline.params import schema
from tests.support.commands import change, cli, run
from tests.support.patience import exit_code, wait_for
from tests.support.processes import family, running
from tests.support.samples import load_json


def results(folder, name):
    with (folder / f"out/sweeps/{name}/results.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_sweep_survives_failures_and_interruption_and_applies_its_winner(copy_of_trained):
    folder = copy_of_trained
    change(folder, train__steps=100, train__checkpoint_every=20)
    comments = (folder / "params.yaml").read_text().count("#")
    words = ["sweep", "--name", "lr", "--set", "train.lr=1e-6,1e-2,1e30,-1", "--set", "seed=0,1"]

    with running(folder, "dan-pipeline", *words) as (process, output):
        first = wait_for(
            lambda: [
                r
                for r in folder.glob("out/sweeps/lr/trials/*/result.json")
                if "run_id" in r.read_text()
            ]
        )[0]
        os.killpg(process.pid, signal.SIGINT)
        assert exit_code(process) != 0 and "same command goes on" in output(), output()
        wait_for(lambda: not family(folder))
    before = load_json(first)

    done = cli(*words, "--apply", cwd=folder)
    assert load_json(first) == before and "Mean ± standard deviation" in done.stdout
    rows = results(folder, "lr")
    assert [row["train.lr"] for row in rows[:4]] == ["0.01", "0.01", "1e-06", "1e-06"]
    assert [row["status"] for row in rows] == ["finished"] * 4 + ["failed"] * 4
    assert "not finite" in rows[4]["error"]
    assert (folder / "out/sweeps/lr/results.png").exists()
    assert schema.load(folder / "params.yaml").train.lr == 0.01
    assert (folder / "params.yaml").read_text().count("#") == comments

    client = mlflow.MlflowClient(f"sqlite:///{folder}/mlflow.db")
    best = client.get_run(rows[0]["run_id"])
    assert client.get_run(best.data.tags["mlflow.parentRunId"]).info.run_name == "sweep lr"
    assert best.data.params["train.lr"] == "0.01"
    assert [file.path for file in client.list_artifacts(best.info.run_id)] == ["params.yaml"]


def test_early_stopping_ends_trials_that_fall_behind_and_the_rest_are_tested(copy_of_trained):
    folder = copy_of_trained
    change(folder, train__steps=120, train__validate_every=40, train__select_by="cer")
    words = ["--set", "train.lr=1e-2,8e-3,1e-7,2e-7", "--set", "priors.supervision=frequency"]
    done = cli("sweep", *words, "--name", "e", "--early-stop", "--test", cwd=folder)
    rows = results(folder, "e")
    assert rows[0]["status"] == "finished"
    assert rows[-1]["status"] == "stopped" and int(rows[-1]["steps"]) < 120

    with (folder / "out/sweeps/e/test.csv").open() as file:
        tested = [row for row in csv.DictReader(file) if row["set"] == "test"]
    assert {"plain", "blur 0.02", "p", "lexicon full"} <= {row["condition"] for row in tested}
    plain = [row for row in tested if row["condition"] == "plain"]
    assert len(plain) == sum(row["status"] == "finished" for row in rows)
    assert plain[0]["n"] == "80" and 0 < float(plain[0]["cer"]) < 1 and "Test cer" in done.stdout
    assert (folder / "out/sweeps/e/test-lengths.png").exists()


def test_a_data_key_runs_as_a_dvc_experiment(copy_of_trained):
    refused = cli("sweep", "--set", "data.holdout=0.1,0.2", cwd=copy_of_trained, ok=False)
    assert "dvc exp run -S" in refused.stderr
    identity = {
        f"GIT_{role}_{part}": "test"
        for role in ("AUTHOR", "COMMITTER")
        for part in ("NAME", "EMAIL")
    }
    experiment = "dvc", "exp", "run", "-S", "data.max_rejected=0.2", "-n", "lenient"
    run(*experiment, cwd=copy_of_trained, env=identity)
    assert "lenient" in run("dvc", "exp", "list", cwd=copy_of_trained).stdout
    assert schema.load(copy_of_trained / "params.yaml").data.max_rejected == 0.2
