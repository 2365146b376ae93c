"""Time and peak memory of the `convert` stage on 100,000 and on 1,000,000 crops.

python -m benchmarks.convert_scaling FOLDER DATA

The label lists go round IIIT5K's 5,000 images. Each row is opened, decoded and stored on its own.
"""

import sys
import time
from itertools import cycle, islice
from pathlib import Path

from benchmarks.common import check, command, peak_memory
from stages.common.sources import archives


def measure(folder: Path, pictures: list[Path], count: int) -> tuple[float, int]:
    labels, workspace = folder / "crops" / "labels.txt", folder / str(count)
    names = [picture.relative_to(labels.parent) for picture in pictures]
    labels.write_text(f"{names[0]}\tword\n")
    command("dan-pipeline", "init", workspace, "--train", labels)
    with labels.open("w") as file:
        file.writelines(f"{name}\tw{n}\n" for n, name in enumerate(islice(cycle(names), count)))
    command("dvc", "repro", "fetch@crops", folder=workspace)
    start = time.monotonic()
    peak = peak_memory("dan-pipeline", "stage", "convert", "crops", folder=workspace)
    seconds = time.monotonic() - start
    print(f"{count:,} crops: {seconds:.0f} s, {peak / 1e6:,.0f} MB", flush=True)
    return seconds, peak


def main(folder: Path, data: Path) -> bool:
    archives.unpack(data / "iiit5k.tar.gz", folder / "crops")
    pictures = sorted((folder / "crops").rglob("*.png"))
    small, large = (measure(folder, pictures, count) for count in (100_000, 1_000_000))
    results = [
        check("time ratio", large[0] / small[0], most=12),
        check("memory ratio", large[1] / small[1], most=1.5),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))
