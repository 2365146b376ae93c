"""The whole `dan-pipeline read` command beside the whole `tesseract` command, on one core.

python -m benchmarks.read_command IMAGES
"""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks import peers
from benchmarks.common import ENVIRONMENT, check


def main(folder: Path) -> bool:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    def ours(paths: list[Path]) -> list[str]:
        words = ["dan-pipeline", "read", "--model", "starter", folder]
        lines = subprocess.check_output(words, env=ENVIRONMENT, text=True).splitlines()
        assert len(lines) == len(paths)
        return lines

    readers = [ours, peers.ours("starter"), peers.tesseract]
    whole, library, peer = peers.speeds(readers, sorted(folder.glob("*.png")))
    print(f"crops a second: command {whole:,.0f}, library {library:,.0f}, Tesseract {peer:,.0f}")
    return check("the command's speed over Tesseract's", whole / peer, least=7.5)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
