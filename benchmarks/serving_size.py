"""The size of an environment that pip builds from a registered model's own requirements.

python -m benchmarks.serving_size WORKSPACE
"""

import sys
import tempfile
import venv
from pathlib import Path

from benchmarks.common import check, command


def main(workspace: Path) -> None:
    requirements = max(workspace.glob("mlruns/*/*/artifacts/models/*/requirements.txt"))
    with tempfile.TemporaryDirectory() as scratch:
        venv.create(scratch, symlinks=True, with_pip=True)
        command(Path(scratch, "bin/pip"), "install", "--quiet", "--requirement", requirements)
        sizes = {path: path.lstat().st_size for path in Path(scratch).rglob("*") if path.is_file()}
    source = sum(size for path, size in sizes.items() if path.suffix != ".pyc")
    check("MB without compiled bytecode", source / 1e6)
    check("MB", sum(sizes.values()) / 1e6)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
