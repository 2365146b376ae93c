"""Time and peak memory of the `convert` stage on 10,000 and on 100,000 boxes, 50 to an image.

python -m benchmarks.box_scaling FOLDER

The boxes are listed as PPOCRLabel does. Half are level and half are turned. One process converts.
"""

import json
import resource
import sys
from pathlib import Path

from PIL import Image, ImageDraw

from benchmarks.common import check, command, peak_memory
from dan_core.images import shapes
from stages.common import drawing

PLACES = [(20 + 200 * column, 20 + 70 * row) for row in range(10) for column in range(5)]


def write_scenes(folder: Path, count: int) -> None:
    folder.mkdir(parents=True)
    with (folder / "Label.txt").open("w") as labels:
        for number in range(count):
            scene, boxes = Image.new("RGB", (1024, 720), "ivory"), []
            for index, (x, y) in enumerate(PLACES):
                text = f"{number}-{index}"
                ImageDraw.Draw(scene).text((x + 8, y + 4), text, "navy", drawing.font(24))
                points = shapes.rectangle(x, y, 140, 36, degrees=index % 2 * 4)
                boxes.append({"transcription": text, "points": points})
            scene.save(folder / f"{number}.jpg")
            labels.write(f"{number}.jpg\t{json.dumps(boxes)}\n")


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(folder: Path, images: int) -> tuple[float, int]:
    workspace = folder / "workspace"
    write_scenes(folder / "scenes", images)
    command(
        "dan-pipeline", "init", workspace, "--train", folder / "scenes", "--set=ray.runner=process"
    )
    command("dvc", "repro", "fetch@scenes", folder=workspace)
    start = cpu_seconds()
    peak = peak_memory("dan-pipeline", "stage", "convert", "scenes", folder=workspace, every=0.2)
    seconds = cpu_seconds() - start
    print(
        f"{images * len(PLACES):,} boxes: {seconds:.0f} s of CPU, {peak / 1e6:,.0f} MB", flush=True
    )
    return seconds, peak


def main(folder: Path) -> bool:
    small, large = (measure(folder / str(images), images) for images in (200, 2000))
    results = [
        check("time ratio", large[0] / small[0], most=12),
        check("memory ratio", large[1] / small[1], most=1.5),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]).absolute()))
