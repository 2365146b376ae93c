"""The whole `dan-pipeline read` command beside the whole `tesseract` command, on one core.

python -m benchmarks.read_command IMAGES
"""

import subprocess
import sys
from pathlib import Path

from benchmarks import readers
from benchmarks.common import ENVIRONMENT, check


def main(folder: Path) -> bool:
    readers.use_one_core()

    def ours(paths: list[Path]) -> list[str]:
        words = ["dan-pipeline", "read", "--model", "starter", folder]
        lines = subprocess.check_output(words, env=ENVIRONMENT, text=True).splitlines()
        assert len(lines) == len(paths)
        return lines

    compared = [ours, readers.ours("starter"), readers.tesseract]
    whole, library, peer = readers.speeds(compared, sorted(folder.glob("*.png")))
    print(f"crops a second: command {whole:,.0f}, library {library:,.0f}, Tesseract {peer:,.0f}")
    return check("the command's speed over Tesseract's", whole / peer, least=7.5)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
