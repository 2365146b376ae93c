"""Installing a release outside the checkout, beside the dependencies that the tests have."""

import sysconfig
import venv
from pathlib import Path

from tests.support import ENVIRONMENT, run, write


def install(folder, requirement):
    """Returns the environment's variables and its site-packages."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    write(packages / "dependencies.pth", sysconfig.get_path("purelib"))
    options = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    run(folder / "bin/python", "-m", "pip", "install", *options, requirement)
    return {"PATH": f"{folder / 'bin'}:{ENVIRONMENT['PATH']}"}, packages
