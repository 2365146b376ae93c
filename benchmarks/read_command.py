"""The whole `dan-pipeline read` command beside the whole `tesseract` command, on one core.

python -m benchmarks.read_command IMAGES
"""

import subprocess
import sys
from pathlib import Path

from benchmarks import readers
from benchmarks.common import ENVIRONMENT, check, table_row
from benchmarks.readers import Reader


def main(folder: Path) -> bool:
    readers.use_one_core()

    paths = sorted(folder.glob("*.png"))

    def command(target: Path, *options: str) -> Reader:
        words = ["dan-pipeline", "read", "--model", "starter", *options, target]
        return lambda _: subprocess.check_output(words, env=ENVIRONMENT, text=True).splitlines()

    assert len(command(folder)(paths)) == len(paths)
    compared = {
        "read": command(folder),
        "read --int8": command(folder, "--int8"),
        "read --int8 --lm-weight 0 --voting none": command(
            folder, "--int8", "--lm-weight=0", "--voting=none"
        ),
        "tesseract": readers.tesseract,
        "read, one image": command(paths[0]),
    }
    speeds = dict(zip(compared, readers.speeds(list(compared.values()), paths, 3, 5), strict=True))
    table_row("Command", "Seconds")
    for name, speed in speeds.items():
        table_row(name, len(paths) / speed)
    return check("times Tesseract's speed", speeds["read"] / speeds["tesseract"], least=6.5)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
