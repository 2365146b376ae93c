"""The registry on a real `mlflow server`."""

import base64
import json
from contextlib import contextmanager

import pytest
import requests

from dan_core import Recognizer
from pipeline.params import schema, yamlfile
from tests.support.commands import change, cli, repro, run
from tests.support.installing import only
from tests.support.patience import wait_for
from tests.support.processes import answers, free_port, running
from tests.support.samples import draw, encoded


@contextmanager
def serving(folder, port, *words):
    folder.mkdir(parents=True)
    with running(folder, *words, "--host", "127.0.0.1", "--port", str(port), "--workers", "1") as (
        process,
        output,
    ):
        wait_for(lambda: answers(port, process, output))
        yield


def test_versions_are_compared_promoted_and_restored(copy_of_trained, tmp_path):
    folder, port = copy_of_trained, free_port()
    uri = f"http://127.0.0.1:{port}"

    def models(*words, **options):
        return json.loads(cli("models", *words, "--json", cwd=folder, **options).stdout)

    change(folder, mlflow__tracking_uri=uri)
    assert "Check that the server is running" in run("dvc", "repro", cwd=folder, ok=False).stderr
    server = "env", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false", "mlflow", "server"
    with serving(
        tmp_path / "server/home", port, *server, "--backend-store-uri", "sqlite:///server.db"
    ):
        assert repro(folder) == ["register"]
        change(folder, train__steps=5, train__workers="auto", evaluate__robustness=False)
        assert (
            "not the champion, because its validation accuracy"
            in run("dvc", "repro", cwd=folder).stderr
        )

        assert [(v["version"], v["aliases"]) for v in models("list")] == [
            (1, ["champion"]),
            (2, []),
        ]
        assert models("best", "--dataset", "test", "--metric", "cer")["version"] == 1
        assert models("list", "--recipe", "lines") == []
        compared = models("compare", "1", "words/2")
        assert compared["params"]["train.steps"] == ["400", "5"]
        accuracy = compared["scores"]["test"]["accuracy"]
        assert accuracy["difference"] < -0.5 and accuracy["p"] < 0.001
        shown = cli("models", "show", "champion", cwd=folder).stdout
        assert yamlfile.loads(shown)["train"]["steps"] == 400 and "# data train.train: " in shown

        assert "--force" in cli("models", "promote", "2", cwd=folder, ok=False).stderr
        assert models("promote", "2", "--force")["champion"] == 2
        assert models("promote", "--undo")["champion"] == 1

        script = "dan-pipeline models show 1 > params.yaml"
        run("sh", "-c", script, cwd=folder)
        assert schema.load(folder / "params.yaml").mlflow.tracking_uri == uri
        change(folder, ray__runner="process")
        cli("models", "show", "2", "--apply", cwd=folder)
        applied = schema.load(folder / "params.yaml")
        assert (applied.train.steps, applied.ray.runner) == (5, "process")


def test_the_model_is_served_by_its_own_requirements_alone(trained, tmp_path):
    (packed,) = trained.glob("mlruns/*/*/artifacts/models/*")
    env, port = (
        only(tmp_path / "env", (packed / "requirements.txt").read_text().split()),
        free_port(),
    )
    for module in ("torch", "scipy"):
        with pytest.raises(AssertionError, match="No module named"):
            run("python", "-c", f"import {module}", env=env)
    picture = draw("4071").convert("RGB").resize((150, 77))
    picture.save(tmp_path / "private.png")
    image = base64.b64encode(encoded(picture)).decode()

    def ask(image, **params):
        body = {"dataframe_records": [{"id": 7, "image": image}], "params": params}
        return requests.post(f"http://127.0.0.1:{port}/invocations", json=body)

    serve = "env", f"PATH={env['PATH']}", "mlflow", "models", "serve", "--env-manager", "local"
    with serving(tmp_path / "model/home", port, *serve, "-m", str(packed)):
        (expected,) = Recognizer.load(trained / "out/model").read([picture])
        assert ask(image).json()["predictions"] == [
            {"text": "4071", "confidence": pytest.approx(expected.confidence, abs=1e-3)}
        ]
        snapped = ask(image, word_list=["99", "A4071"], voting="rotations")
        assert snapped.json()["predictions"][0]["text"] == "A4071"
        assert "need PyTorch" in ask(image, beam=3).text
        assert ask(str(tmp_path / "private.png")).status_code == 400
