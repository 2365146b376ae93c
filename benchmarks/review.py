"""The review page, with a script that answers from the true labels through its API.

python -m benchmarks.review receipts|plates|large FOLDER DATA
"""

import csv
import io
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import requests
from PIL import Image
from rapidfuzz.distance import Levenshtein

from benchmarks.common import ENVIRONMENT, check, command, metrics, ppocr_file, table_row
from dan_core.datasets.files import archives

SECONDS_PER_ANSWER = 3
"""A person's pace, so that the trainings end when they would for one."""
LARGE = 100_000


@dataclass
class Page:
    address: str
    server: psutil.Process
    truth: dict[str, str]

    def get(self, path: str, **query: object) -> Any:
        reply = requests.get(f"{self.address}api/{path}", query)
        reply.raise_for_status()
        return reply.json()

    def next(self, order: str = "doubt") -> Any:
        while not (found := self.get("next", order=order)):
            time.sleep(0.05)
        return found[0]

    def answer(self, item: Any) -> float:
        """Returns the seconds that saving took."""
        start, body = time.monotonic(), [{"id": item["id"], "text": self.truth[item["name"]]}]
        requests.post(f"{self.address}api/answers", json=body).raise_for_status()
        return time.monotonic() - start

    def train(self) -> None:
        """On all the answers, and then wait until the new model has read every image."""
        requests.delete(f"{self.address}api/training")
        while self.get("status")["training"]["state"] == "stopping":
            time.sleep(1)
        requests.post(f"{self.address}api/training")
        while (training := self.get("status")["training"])["state"] == "running":
            time.sleep(2)
        assert training["state"] == "done", training["log"]
        time.sleep(5)
        self.wait_for_readings()

    def wait_for_readings(self) -> None:
        while (files := self.get("status")["files"])["fresh"] < files["total"]:
            time.sleep(1)

    def wrong_texts(self) -> int:
        table = requests.get(f"{self.address}texts.csv").content.decode("utf-8-sig")
        rows = list(csv.DictReader(io.StringIO(table)))
        assert len(rows) == len(self.truth)
        return sum(row["text"] != self.truth[row["image"]] for row in rows)

    def megabytes(self) -> float:
        """The server and its reading process. The training is a `dvc repro` like any other."""
        helpers = [p for p in self.server.children() if "dvc" not in p.cmdline()]
        return sum(process.memory_info().rss for process in (self.server, *helpers)) / 1e6


@contextmanager
def opened(workspace: Path, truth: dict[str, str], *options: str) -> Iterator[Page]:
    words = ["dan-pipeline", "review", "--no-browser", *options]
    with psutil.Popen(words, cwd=workspace, env=ENVIRONMENT, stdout=subprocess.PIPE) as server:
        try:
            yield Page(server.stdout.readline().decode().strip(), server, truth)
        finally:
            server.send_signal(signal.SIGINT)


def keystrokes(shown: str, true: str) -> int:
    """Enter, and the cheaper of retyping all and mending each place after a click on it."""
    edits = [edit for edit in Levenshtein.opcodes(shown, true) if edit.tag != "equal"]
    mending = sum(1 + e.src_end - e.src_start + e.dest_end - e.dest_start for e in edits)
    return 1 + min(mending, 1 + len(true))


def unpacked(name: str, folder: Path, data: Path) -> tuple[Path, dict[str, str]]:
    """The training images, whose labels are taken away."""
    archives.unpack(data / f"{name}.tar.gz", folder / "data")
    table = folder / "data" / name / "train" / "labels.tsv"
    _, *rows = (line.split("\t") for line in table.read_text(encoding="utf-8").splitlines())
    table.unlink()
    return table.parent, {row[0]: row[1] for row in rows}


def init(workspace: Path, images: Path, *options: object) -> Path:
    start = "--from", ppocr_file(), "--teacher", "self"
    command("dan-pipeline", "init", workspace, "--unlabelled", images, *start, *options)
    return workspace


def receipts(folder: Path, data: Path) -> bool:
    images, truth = unpacked("receipts", folder, data)
    workspace = init(folder / "workspace", images, "--test", images.with_name("test"))
    pressed, typed, start = [], [], time.monotonic()
    with opened(workspace, truth) as page:
        for _ in range(200):
            item = page.next()
            time.sleep(SECONDS_PER_ANSWER)
            pressed.append(keystrokes(item["proposal"], truth[item["name"]]))
            typed.append(1 + len(truth[item["name"]]))
            page.answer(item)
        page.train()
        table_row("Labels learnt", "Random checks", "Estimate %", "From", "To")
        for own in page.get("status")["estimates"]:
            table_row(own["labels"], own["n"], *(100 * own[k] for k in ("accuracy", "low", "high")))
        check("right in the table, %", 100 - 100 * page.wrong_texts() / len(truth))
    entry = metrics(workspace)["test"]
    check("minutes", (time.monotonic() - start) / 60)
    check("the teacher's accuracy", 100 * entry["taught"]["teacher"]["accuracy"])
    met = [
        check("share of the keystrokes", sum(pressed) / sum(typed), most=0.25),
        check("accuracy", 100 * entry["accuracy"], least=94),
    ]
    return all(met)


def plates(folder: Path, data: Path) -> bool:
    images, truth = unpacked("plates", folder, data)
    shutil.copytree(init(folder / "doubt", images), folder / "random", symlinks=True)
    wrong = {}
    for order in ("doubt", "random"):
        with opened(folder / order, truth, "--manual") as page:
            page.wait_for_readings()
            for number in range(200):
                if number == 100 and order == "doubt":
                    page.train()
                page.answer(page.next(order if number >= 100 else "random"))
            page.train()
            wrong[order] = page.wrong_texts()
            check(f"wrong texts, {order}", wrong[order])
    return check("their ratio", wrong["doubt"] / max(wrong["random"], 1), most=0.499)


def large(folder: Path, data: Path) -> bool:
    """The receipts' crops over and over, each copy with one pixel of its own."""
    images, known = unpacked("receipts", folder, data)
    names, truth = list(known), {}
    (many := folder / "images").mkdir()
    for number in range(LARGE):
        copy, name = divmod(number, len(names))
        pixels = np.array(Image.open(images / names[name]).convert("L"))
        pixels[0, 0] = copy
        Image.fromarray(pixels).save(many / f"{number}.png", compress_level=1)
        truth[f"{number}.png"] = known[names[name]]
    workspace = init(folder / "workspace", many)
    start = time.monotonic()
    with opened(workspace, truth) as page:
        requests.get(f"{page.address}crops/{page.next()['id']}").raise_for_status()
        first, saving, memory = time.monotonic() - start, {}, 0.0
        for _ in range(300):
            state = page.get("status")["training"]["state"]
            saving.setdefault(state, []).append(page.answer(page.next()))
            memory = max(memory, page.megabytes())
            time.sleep(0.5)
    met = [
        check("seconds to the first item", first, most=10),
        check("slowest answer before training, ms", 1000 * max(saving["idle"]), most=100),
        check("slowest answer during training, ms", 1000 * max(saving["running"]), most=100),
        check("median answer during training, ms", 1000 * np.median(saving["running"])),
        check("megabytes", memory, most=1000),
    ]
    return all(met)


if __name__ == "__main__":
    run = {"receipts": receipts, "plates": plates, "large": large}[sys.argv[1]]
    sys.exit(not run(Path(sys.argv[2]), Path(sys.argv[3])))
