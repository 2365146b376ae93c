"""Running the product as a user would."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

from pipeline.params import yamlfile
from tests.support.patience import complete

ROOT = Path(__file__).parents[2]


ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_", "RAY_"))}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # Hundreds of processes would each compile.


ENVIRONMENT["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


ENVIRONMENT["MLFLOW_DISABLE_TELEMETRY"] = "true"


def sets(keys):
    return [
        f"--set={k}={v if isinstance(v, str | Path) else json.dumps(v)}" for k, v in keys.items()
    ]


def run(*words, cwd=None, ok=True, env=None):
    done = complete(list(map(str, words)), cwd=cwd, env=ENVIRONMENT | (env or {}))
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli(*words, **options):
    return run("dan-pipeline", *words, **options)


def repro(folder, *targets, **options):
    """The names of the stages that ran."""
    return re.findall(
        "Running stage '(.*)'", run("dvc", "repro", *targets, cwd=folder, **options).stdout
    )


def tracing(file):
    """What goes before a command to record its network calls, if strace is installed."""
    calls = "trace=bind,connect,sendto,sendmsg"
    return ["strace", "-f", "--seccomp-bpf", "-e", calls, "-o", file] * bool(shutil.which("strace"))


def only_loopback(file):
    """Of the addresses that were contacted. A cluster's nodes listen on all of their own."""
    if file.exists():
        seen = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', file.read_text()))
        assert seen
        assert all(re.match(r"(::ffff:)?127\.|::1$", a) for a in seen - {"::", "0.0.0.0"}), seen


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def change(folder, **keys):
    document = yamlfile.load(folder / "params.yaml")
    for key, value in keys.items():
        yamlfile.put(document, key.replace("__", "."), value)
    yamlfile.save(folder / "params.yaml", document)
