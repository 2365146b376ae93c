"""A fingerprint of the code that a stage runs, found by following its imports."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files

ROOT = Path(__file__).parents[2]
PACKAGES = ("dan_core", "stages", "pipeline")
_DATA = (".txt", ".html", ".css")
_KEPT = Path(__file__).with_name("__pycache__") / "fingerprints.json"


def is_installed() -> bool:
    """False in a checkout, even one that pip has installed for editing."""
    return any(ROOT.glob("dan_pipeline-*.dist-info"))


def fingerprint(module: str) -> str:
    """Comments, docstrings and formatting do not count.

    Parsing takes seconds, so the result is kept beside the bytecode until any file changes.
    """
    key, kept = f"{module} {_state()}", {}
    with suppress(UserError, OSError):
        kept = {name: value for name, value in files.read_json(_KEPT).items() if _state() in name}
    if key not in kept:
        contents = {path.relative_to(ROOT).as_posix(): _content(path) for path in sources(module)}
        kept[key] = files.value_hash(contents)
        with suppress(OSError):  # The checkout may be read-only.
            files.write_json(_KEPT, kept)
    return str(kept[key])


@cache
def _state() -> str:
    found = (path for name in PACKAGES for path in (ROOT / name).rglob("*"))
    read = sorted(path for path in found if path.suffix in (".py", *_DATA))
    return files.value_hash([(str(path), files.file_hash(path)) for path in read])


def sources(module: str) -> set[Path]:
    """The module, all of this project that it can import, and the data files of its own package.

    A module names any file that it uses without importing it in a tuple `CODE`.
    """
    start = _path(module)
    assert start is not None
    found: set[Path] = set()
    pending = [start]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += _imports(path)
    return found | {path for path in start.parent.rglob("*") if path.suffix in _DATA}


@cache
def _content(path: Path) -> str:
    if path.suffix != ".py":
        return files.file_hash(path)
    return files.value_hash(_outline(ast.parse(path.read_bytes())))


def _outline(node: object) -> object:
    """A syntax tree without its docstrings, and without the empty fields that Pythons differ in."""
    match node:
        case ast.Expr(value=ast.Constant()):
            return None
        case ast.Constant(value=value):
            return ascii(value)
        case ast.AST():
            fields = {name: _outline(value) for name, value in ast.iter_fields(node)}
            return [type(node).__name__, {name: value for name, value in fields.items() if value}]
        case list():
            return [outline for outline in map(_outline, node) if outline]
    return node


@cache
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
                    for pattern in ast.literal_eval(value):
                        yield from path.parent.glob(pattern)

    return list(filter(None, named()))
