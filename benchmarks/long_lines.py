"""Compare a `lines` model with its own CTC head, and read its test lines joined together.

python -m benchmarks.long_lines WORKSPACE
"""

import sys
import timeit
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import check
from dan_core import Recognizer
from dan_core.images import decoding, inputs
from dan_core.images.decoding import Pixels
from dan_core.scoring import metrics
from pipeline.params import schema
from stages.common import layout
from stages.common.records import shards


def cer(labels: list[str], texts: list[str]) -> float:
    return 100 * metrics.count_errors(labels, texts, "exact").scores()["cer"]


@torch.no_grad()
def read_by_ctc(recognizer: Recognizer, pixels: Pixels) -> str:
    settings = recognizer.description.model.input
    fitted = inputs.fit(pixels, settings)
    width = inputs.padded_width(fitted.shape[1], settings)
    batch = inputs.stack([fitted], width, settings.standardise)
    log_probs = recognizer.network.eval().encode(torch.from_numpy(batch)).ctc
    assert log_probs is not None
    tokens = (token for token, _ in groupby(log_probs[0].argmax(dim=1).tolist()) if token)
    return recognizer.alphabet.decode(tokens).strip()


def joined(lines: list[Pixels]) -> Pixels:
    """Side by side at the first one's height, with a gap the size of a space."""
    height = len(lines[0])
    gap = np.full((height, height // 3), np.median(lines[0]), np.uint8)
    scaled = [inputs.resize(line, height, line.shape[1] * height // len(line)) for line in lines]
    return np.concatenate([part for line in scaled for part in (gap, line)][1:], axis=1)


def cost(recognizer: Recognizer, pixels: Pixels) -> tuple[float, float]:
    """Milliseconds to read, and megabytes of tensors allocated on the way."""
    seconds = min(timeit.repeat(lambda: recognizer.read([pixels]), number=1, repeat=5))
    with torch.profiler.profile(profile_memory=True) as profile:
        recognizer.read([pixels])
    return 1000 * seconds, sum(max(e.self_cpu_memory_usage, 0) for e in profile.events()) / 1e6


def main(workspace: Path) -> bool:
    torch.set_num_threads(1)
    recognizer = Recognizer.load(workspace / layout.MODEL)
    (name,) = schema.load(workspace / layout.PARAMS).data.test
    rows = list(shards.read_rows(workspace / layout.SHARDS / name, "test", ["image", "text"]))
    lines, labels = [decoding.load(row["image"], 1) for row in rows], [row["text"] for row in rows]
    read = partial(recognizer.read, lm_weight=0)  # The CTC head has no language model either.
    alone = cer(labels, [reading.text for reading in read(lines)])
    by_ctc = cer(labels, [read_by_ctc(recognizer, line) for line in lines])
    threes = [slice(start, start + 3) for start in range(0, len(rows), 3)]
    readings = read(joined(lines[three]) for three in threes)
    together = cer([" ".join(labels[three]) for three in threes], [r.text for r in readings])
    print(f"CER %: model {alone:.2f}, its CTC head {by_ctc:.2f}, three lines joined {together:.2f}")
    costs = {count: cost(recognizer, joined(lines[:1] * count)) for count in (1, 2, 5, 10)}
    for count, (milliseconds, megabytes) in costs.items():
        print(f"{count} joined: {milliseconds:.0f} ms, {megabytes:.1f} MB")
    results = [
        check("points ahead of the CTC head", by_ctc - alone, least=0),
        check("points lost by joining three", together - alone, most=1),
        check("time of ten lines over one", costs[10][0] / costs[1][0], most=12),
        check("memory of ten lines over one", costs[10][1] / costs[1][1], most=12),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
