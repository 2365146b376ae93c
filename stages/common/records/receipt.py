"""What `fetch` hands to `convert`: where a set's files are, and what they held."""

from pathlib import Path

from dan_core.io import files
from stages.common import layout

FORMAT = 1


def write(name: str, paths: list[Path], fingerprints: list[str]) -> None:
    receipt = {"format": FORMAT, "paths": list(map(str, paths)), "fingerprints": fingerprints}
    files.write_json(layout.FETCHED / f"{name}.json", receipt)


def read(name: str) -> list[Path]:
    return list(map(Path, files.read_json(layout.FETCHED / f"{name}.json", FORMAT)["paths"]))
