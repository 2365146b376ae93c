"""The registry on a real `mlflow server`."""

import base64
import json
import socket
from contextlib import contextmanager, suppress

import requests

from pipeline.params import yamlfile
from tests.pipeline.test_failures import running, wait_for
from tests.pipeline.test_workspace import change
from tests.support import cli, draw, encoded, repro, run


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(folder, port, *words):
    def healthy():
        assert process.poll() is None, output()
        with suppress(requests.ConnectionError):
            return requests.get(f"http://127.0.0.1:{port}/health", timeout=30).ok

    folder.mkdir(parents=True)
    with running(folder, *words, "--host", "127.0.0.1", "--port", str(port), "--workers", "1") as (
        process,
        output,
    ):
        wait_for(healthy)
        yield


def test_versions_are_compared_promoted_and_served(copy_of_trained, tmp_path):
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
        change(folder, train__steps=5, train__workers=1, evaluate__robustness=False)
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

        other = free_port()
        serve = (
            "env",
            f"MLFLOW_TRACKING_URI={uri}",
            "mlflow",
            "models",
            "serve",
            "--env-manager",
            "local",
        )
        with serving(tmp_path / "model/home", other, *serve, "-m", "models:/words@champion"):

            def ask(image):
                body = {"dataframe_records": [{"image": image}]}
                return requests.post(f"http://127.0.0.1:{other}/invocations", json=body, timeout=60)

            assert (
                ask(base64.b64encode(encoded(draw("4071"))).decode()).json()["predictions"][0][
                    "text"
                ]
                == "4071"
            )
            draw("4071").save(tmp_path / "private.png")
            assert ask(str(tmp_path / "private.png")).status_code == 400
