"""Processes in which some packages cannot be imported, as on a machine that lacks them."""

import os

from tests.support.commands import ROOT
from tests.support.samples import write

ORCHESTRATION = ("ray", "dvc", "mlflow")


def without(folder, *packages):
    """The environment for such a process. Its files go in `folder`."""
    write(folder / "sitecustomize.py", f"import sys\nsys.modules |= dict.fromkeys({packages})\n")
    return {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}
