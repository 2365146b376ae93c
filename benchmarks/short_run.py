"""A whole `dvc repro` of four steps, which is nearly all start-up, beside another release's.

python -m benchmarks.short_run FOLDER COMMIT

That release's font packages must be installed too.
"""

import shutil
import sys
import tomllib
from pathlib import Path
from statistics import median

from benchmarks.common import ENVIRONMENT, check, command, settings

ROOT = Path(__file__).parents[1]
KEYS = {"train.steps": 4, "synth.train": 200, "synth.val": 40, "synth.test": 40}
TURNS = 2


def write_program(code: Path, folder: Path) -> None:
    """A `dan-pipeline` that starts where this release says, which may not be where ours does."""
    project = tomllib.loads((code / "pyproject.toml").read_text())["project"]
    module, function = project["scripts"]["dan-pipeline"].split(":")
    folder.mkdir(parents=True)
    program = folder / "dan-pipeline"
    program.write_text(
        f"#!{sys.executable}\nfrom {module} import {function}\nraise SystemExit({function}())\n"
    )
    program.chmod(0o755)


def seconds(code: Path, folder: Path) -> float:
    programs, workspace = folder / "bin", folder / "workspace"
    write_program(code, programs)
    with_code = "env", f"PYTHONPATH={code}", f"PATH={programs}:{ENVIRONMENT['PATH']}"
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
