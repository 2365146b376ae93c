"""Time and peak memory of `dvc repro` up to training, on crops in Synth90k's layout.

python -m benchmarks.paper_scale FOLDER [SMALL LARGE] [--unpacked]

The crops are one .tar.gz, as Synth90k is published, or with --unpacked a folder. As in the papers'
recipes, the set is trained and validated on, and another is the test set. Memory is that of DVC,
the stage and all of Ray's processes. Each size's files are deleted once it is measured.
"""

import argparse
import shutil
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks import synth90k_like
from benchmarks.common import check, command, peak_memory, table_row
from stages.common import layout
from stages.common.records import shards


@dataclass
class Measurement:
    seconds: float
    memory: int
    idle_seconds: float


def measure(workspace: Path, count: int, unpacked: bool) -> Measurement:
    synth90k_like.init(workspace, count, unpacked)
    start = time.monotonic()
    memory = peak_memory("dvc", "repro", "priors", folder=workspace)
    seconds = time.monotonic() - start
    idle_seconds = 60 * command("dvc", "repro", "priors", folder=workspace)

    manifest = shards.read_manifest(workspace / layout.SHARDS / "synth90k")
    sizes = synth90k_like.split_sizes(count)
    assert manifest.counts == sizes | {"test": 0} and not manifest.rejected
    shutil.rmtree(workspace)
    return Measurement(seconds, memory, idle_seconds)


def main(folder: Path, counts: list[int], unpacked: bool) -> bool:
    small, large = (measure(folder / str(count), count, unpacked) for count in counts)
    table_row("Crops", "Seconds", "Peak MB", "Seconds with nothing to do")
    for count, found in zip(counts, (small, large), strict=True):
        megabytes = f"{found.memory / 1e6:,.0f}"
        table_row(f"{count:,}", round(found.seconds), megabytes, found.idle_seconds)
    results = [
        check("time ratio", large.seconds / small.seconds, most=1.2 * counts[1] / counts[0]),
        check("memory ratio", large.memory / small.memory, most=1.5),
        check("seconds with nothing to do", large.idle_seconds, most=10),
    ]
    return all(results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("small", type=int, nargs="?", default=200_000)
    parser.add_argument("large", type=int, nargs="?", default=2_000_000)
    parser.add_argument("--unpacked", action="store_true")
    given = parser.parse_args()
    sys.exit(not main(given.folder.absolute(), [given.small, given.large], given.unpacked))
