"""A fingerprint of the code that a stage runs, found by following its imports."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from dan_core import files

ROOT = Path(__file__).parent.parent
PACKAGES = ("dan_core", "stages", "pipeline")
_DATA = (".txt", ".html", ".css")


def fingerprint(module: str) -> str:
    return files.value_hash(
        {str(path.relative_to(ROOT)): files.file_hash(path) for path in sources(module)}
    )


def sources(module: str) -> set[Path]:
    """The module, all of this project that it can import, and the data files of its own package."""
    start = _path(module)
    assert start is not None
    found: set[Path] = set()
    pending = [start]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += _imports(path)
    return found | {path for path in start.parent.rglob("*") if path.suffix in _DATA}


def _path(module: str) -> Path | None:
    if module.partition(".")[0] not in PACKAGES:
        return None
    stem = ROOT.joinpath(*module.split("."))
    options = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
    # Compared with the listing, since `Recognizer.py` exists on a disk that ignores case.
    return next((p for p in options if p.is_file() and p in p.parent.iterdir()), None)


@cache
def _imports(path: Path) -> list[Path]:
    def named() -> Iterator[Path | None]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(names=names):
                    yield from (_path(alias.name) for alias in names)
                case ast.ImportFrom(module=str(module), names=names):
                    yield from (_path(f"{module}.{alias.name}") or _path(module) for alias in names)
                case ast.Assign(targets=[ast.Name(id="CODE")], value=value):
                    yield from (path.with_name(name) for name in ast.literal_eval(value))

    return list(filter(None, named()))
