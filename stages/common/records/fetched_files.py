"""What `fetch` writes for `convert`: the paths of a set's files, and their fingerprints."""

from pathlib import Path

from dan_core.io import files
from stages.common import layout

FORMAT = 1


def write(name: str, paths: list[Path], fingerprints: list[str]) -> None:
    record = {"format": FORMAT, "paths": list(map(str, paths)), "fingerprints": fingerprints}
    files.write_json(layout.FETCHED / f"{name}.json", record)


def read(name: str) -> list[Path]:
    return list(map(Path, files.read_json(layout.FETCHED / f"{name}.json", FORMAT)["paths"]))
