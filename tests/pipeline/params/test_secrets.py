"""Secrets in params.yaml, and telemetry."""

import sys
from operator import attrgetter

import pytest

from dan_core.errors import UserError
from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.workspace import plan
from stages.common.compute import credentials
from tests.support.commands import cli, run


def with_key(key, value):
    document = recipes.load("quickstart")
    yamlfile.put(document, key, value)
    return document


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("mlflow.tracking_uri", "https://me:hunter2@host", "MLFLOW_TRACKING_PASSWORD"),
        ("mlflow.tracking_uri", "https://hunter2@host", "MLFLOW_TRACKING_TOKEN"),
        ("mlflow.tracking_uri", "me:hunter2@host:5000", "MLFLOW_TRACKING_PASSWORD"),
        ("mlflow.tracking_uri", "postgresql://me@work:hunter2@db/x", "MLFLOW_TRACKING_URI"),
        ("mlflow.tracking_uri", "mysql://db/x?user=me&password=hunter2", "MLFLOW_TRACKING_URI"),
        ("mlflow.tracking_uri", "mssql:///?odbc_connect=UID%3Dme%3BPWD%3Dhunter2", "MLFLOW_"),
        ("mlflow.tracking_url", "https://me:hunter2@host", "MLFLOW_TRACKING_PASSWORD"),
        ("ray.storage", "s3://KEY:a/hunter2@bucket/dan", "AWS_SECRET_ACCESS_KEY"),
        ("ray.storage", "s3://bucket?region=eu&secret_key=hunter2", "AWS_SECRET_ACCESS_KEY"),
        ("ray.address", "ray://head:10001?token=hunter2", "environment"),
        ("data.mirror", "https://host/sets?sv=1&sig=hunter2", "environment"),
        ("data.sets.own.path", "https://host/a.zip?X-Amz-Signature=hunter2", "environment"),
        ("label.unlabelled", ["scans", "ftp://:hunter2@host/a"], "environment"),
        ("train.encoder_weights", "hf://me:hunter2@owner/name", "HF_TOKEN"),
        ("train.steps", "https://me:hunter2@host", "environment"),
    ],
)
def test_a_secret_in_any_uri_is_refused_and_not_repeated(key, value, remedy):
    with pytest.raises(UserError, match=rf"{key}.*holds a password.*{remedy}") as refusal:
        schema.validate(with_key(key, value), "params.yaml")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mlflow.tracking_uri", "postgresql://me@db:5432/mlflow?sslkey=/keys/a&passfile=/b"),
        ("mlflow.tracking_uri", "http://[::1]:5000/team@work"),
        ("mlflow.tracking_uri", "http://host:5000/team@work"),
        ("mlflow.tracking_uri", "sqlite:////home/me@work/mlflow.db"),
        ("ray.storage", "s3://bucket/dan?endpoint_override=host:9000&scheme=http&region=eu"),
        ("ray.storage", "abfs://container@account.dfs.core.windows.net/dan"),
        ("label.teacher", "hf://owner/name@main"),
        ("label.teacher", "models:/words@champion"),
        ("evaluate.pattern", r"https://\w+:\w+@\w+"),
    ],
)
def test_other_uris_hold_no_secret(key, value):
    document = with_key(key, value)
    yamlfile.put(document, "label.unlabelled", "scans" if key == "label.teacher" else None)
    assert attrgetter(key)(schema.validate(document, "params.yaml")) == value


def test_neither_init_nor_plan_writes_a_secret(tmp_path, monkeypatch):
    uri = "http://me:hunter2@127.0.0.1:1"
    done = cli("init", tmp_path / "new", f"--set=mlflow.tracking_uri={uri}", ok=False)
    assert "MLFLOW_TRACKING_PASSWORD" in done.stderr and "hunter2" not in done.stderr
    assert not list(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    yamlfile.save(tmp_path / "params.yaml", with_key("mlflow.tracking_uri", uri))
    with pytest.raises(UserError, match=r"params\.yaml, line \d+: mlflow\.tracking_uri"):
        plan.run()
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["params.yaml"]


def test_a_message_hides_a_secret_that_came_from_the_environment():
    message = "request to http://me:hunter2@host/api?token=hunter2&a=1 failed"
    assert credentials.redact(message) == "request to http://***@host/api?***&a=1 failed"


def test_onnx_runtimes_telemetry_is_off_before_the_quantiser_imports_it():
    program = """if True:
        import os, sys
        os.environ.pop("ORT_DISABLE_TELEMETRY", None)

        class Watcher:
            def find_spec(name, *_):
                if name == "onnxruntime":
                    print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
                    os._exit(0)

        sys.meta_path.insert(0, Watcher)
        from stages.export import int8
        int8.quantise(None, [])
    """
    assert run(sys.executable, "-c", program).stdout == "1\n"
