"""Time fine-tuned models against their bases, each on its workspace's first test set.

python -m benchmarks.tuned_speed WORKSPACE...

Times are CPU time on one core. The two take turns, so a busy machine slows both alike.
"""

import sys
import time
from pathlib import Path

from benchmarks import readers
from benchmarks.common import check, rows_of, table_row
from dan_core import Recognizer
from pipeline.params import schema
from stages.common import layout

_TURN, _LEAST_SECONDS = 64, 10
"""Images in one call, and each model's time in all."""


def speeds(models: list[Recognizer], images: list[bytes]) -> list[float]:
    seconds, count = [0.0] * len(models), 0
    for model in models:
        model.read(images[:8])
    while min(seconds) < _LEAST_SECONDS:
        for first in range(0, len(images), _TURN):
            for number, model in enumerate(models):
                start = time.process_time()
                model.read(images[first : first + _TURN])
                seconds[number] += time.process_time() - start
        count += len(images)
    return [count / spent for spent in seconds]


def main(workspaces: list[Path]) -> bool:
    readers.use_one_core()
    table_row("Workspace", "Characters", "Language model", "Base's crops a second", "Fine-tuned")
    ratios = []
    for workspace in workspaces:
        params = schema.load(workspace / layout.PARAMS)
        folders = workspace / str(params.train.base), workspace / layout.MODEL
        base, tuned = (Recognizer.load(folder, "cpu") for folder in folders)
        images = [row["image"] for row in rows_of(workspace, params.data.test[0])]
        before, after = speeds([base, tuned], images)
        language = "on" if tuned.description.language else "off"
        table_row(workspace, len(tuned.alphabet.characters), language, before, after)
        ratios.append(after / before)
    return check("least speed over the base's", min(ratios), least=1)


if __name__ == "__main__":
    sys.exit(not main(list(map(Path, sys.argv[1:]))))
