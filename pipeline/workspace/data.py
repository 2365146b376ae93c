"""Bringing the shards and priors up to date, for a command that trains outside `dvc repro`."""

import os
import subprocess
import sys
from pathlib import Path

from dan_core.errors import UserError


def update() -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
    command = [sys.executable, "-m", "dvc", "repro", "--quiet", "priors"]
    if subprocess.run(command, env=os.environ | {"PATH": path}, stdout=sys.stderr).returncode:
        raise UserError("the data could not be prepared. `dvc repro priors` shows why.")
