"""What the benchmark scripts share: they drive the product as a user would."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from importlib import metadata
from math import inf
from pathlib import Path
from typing import Any

import psutil

from stages.common import layout
from stages.common.records import shards

SEVEN = ("iiit5k", "svt", "ic03", "ic13", "svtp", "cute80", "ic15")
MINUTES = layout.WORK / "minutes.txt"
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def command(*words: object, folder: Path | None = None) -> float:
    """Run a command with its output on standard error, and return its minutes."""
    start = time.monotonic()
    subprocess.run(
        list(map(str, words)), cwd=folder, env=ENVIRONMENT, stdout=sys.stderr, check=True
    )
    return (time.monotonic() - start) / 60


def train(workspace: Path, *options: object) -> float:
    """The minutes of `init` and the whole `dvc repro`. A finished workspace is left as it is."""
    if not (record := workspace / MINUTES).exists():
        minutes = command("dan-pipeline", "init", workspace, *options)
        record.write_text(str(minutes + command("dvc", "repro", folder=workspace)))
    return float(record.read_text())


def peak_memory(*words: str, folder: Path | None = None, every: float = 1) -> int:
    """Run a command. Bytes of it and all that it starts, with shared pages counted once."""
    peak = 0
    with psutil.Popen(words, cwd=folder, env=ENVIRONMENT) as process:
        while process.poll() is None:
            with suppress(psutil.Error):  # A process ended meanwhile.
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
            time.sleep(every)
    assert process.returncode == 0
    return peak


def settings(keys: dict[str, object]) -> list[str]:
    texts = {
        key: value if isinstance(value, str | Path) else json.dumps(value)
        for key, value in keys.items()
    }
    return [f"--set={key}={text}" for key, text in texts.items()]


def ppocr_file(kind: str = "rec") -> Path:
    """PP-OCRv6 small as the `rapidocr` package holds it, which needs no download."""
    name = f"rapidocr/models/PP-OCRv6_{kind}_small.onnx"
    return Path(str(metadata.distribution("rapidocr").locate_file(name)))


def metrics(workspace: Path) -> Any:
    return json.loads((workspace / "out" / "metrics.json").read_text())


def rows_of(workspace: Path, name: str, area: Path = layout.SHARDS) -> list[dict[str, Any]]:
    """The images and labels of a converted test set."""
    return list(shards.read_rows(workspace / area / name, "test", ["image", "text"]))


def table_row(*cells: object) -> None:
    texts = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def check(name: str, value: float, least: float = -inf, most: float = inf) -> bool:
    met = least <= value <= most
    target = f"at least {least:g}" if most == inf else f"at most {most:g}"
    verdict = f" (target: {target}) {'met' if met else 'MISSED'}"
    print(f"{name}: {value:.4g}{verdict * ((least, most) != (-inf, inf))}", flush=True)
    return met
