"""A whole `dvc repro` of four steps, which is nearly all start-up, beside another release's.

python -m benchmarks.short_run FOLDER COMMIT
"""

import shutil
import sys
from pathlib import Path
from statistics import median

from benchmarks.common import check, command, settings

ROOT = Path(__file__).parents[1]
KEYS = {"train.steps": 4, "synth.train": 200, "synth.val": 40, "synth.test": 40}
TURNS = 2


def seconds(code: Path, workspace: Path) -> float:
    with_code = "env", f"PYTHONPATH={code}"
    command(*with_code, "dan-pipeline", "init", workspace, *settings(KEYS))
    return 60 * command(*with_code, "dvc", "repro", folder=workspace)


def main(folder: Path, commit: str) -> bool:
    folder.mkdir(parents=True)
    command("git", "archive", "--output", folder / "code.tar", commit, folder=ROOT)
    shutil.unpack_archive(folder / "code.tar", folder / "code")
    times: dict[Path, list[float]] = {folder / "code": [], ROOT: []}
    for turn in range(TURNS):
        for number, (code, found) in enumerate(times.items()):
            found.append(seconds(code, folder / f"{turn}-{number}"))
    before, now = map(median, times.values())
    print(f"seconds: {commit} {before:.1f}, this code {now:.1f}")
    return check("share of the time", now / before, most=0.5)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]).absolute(), sys.argv[2]))
