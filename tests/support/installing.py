"""Installing a release outside the checkout, beside the dependencies that the tests have."""

import sysconfig
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from tests.support.commands import ENVIRONMENT, run
from tests.support.samples import write


def install(folder, requirement):
    """Returns the environment's variables and its site-packages."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    write(packages / "dependencies.pth", sysconfig.get_path("purelib"))
    options = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    run(folder / "bin/python", "-m", "pip", "install", *options, requirement)
    return {"PATH": f"{folder / 'bin'}:{ENVIRONMENT['PATH']}"}, packages


def only(folder, requirements):
    """An environment with nothing but these, linked from the tests' own. Returns its variables."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    pending, seen = [Requirement(line).name for line in requirements], set()
    while pending:
        found = metadata.distribution(pending.pop())
        if found.name in seen:
            continue
        seen.add(found.name)
        needs = map(Requirement, found.requires or ())
        pending += [n.name for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (packages / top).exists():
                (packages / top).symlink_to(found.locate_file(top))
        for point in found.entry_points.select(group="console_scripts"):
            code = f"from {point.module} import {point.attr} as main; main()"
            write(folder / "bin" / point.name, f"#!{folder}/bin/python\n{code}\n").chmod(0o755)
    return {"PATH": f"{folder / 'bin'}:/usr/bin:/bin"}
