"""`dan-pipeline read` on one image in a new process, with the starter model.

python -m benchmarks.cold_start
"""

import resource
import sys
import tempfile
from pathlib import Path
from statistics import median

from PIL import Image, ImageDraw

from benchmarks.common import check, command


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        sign = Image.new("RGB", (260, 80), "navy")
        ImageDraw.Draw(sign).text((12, 4), "Open 24h", font_size=54)
        sign.save(Path(folder, "sign.png"))
        runs = [command("dan-pipeline", "read", "sign.png", folder=Path(folder)) for _ in range(9)]
    kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    met = [
        check("median seconds", 60 * median(runs), most=1.5),
        check("peak MB", kilobytes * 1024 / 1e6, most=300),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
