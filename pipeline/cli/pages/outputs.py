"""Where whole pages go: standard output, one file, or a file for each in a folder."""

from dataclasses import dataclass
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files

SUFFIXES = {
    "text": ".txt",
    "json": ".json",
    "jsonl": ".jsonl",
    "csv": ".csv",
    "alto": ".xml",
    "pdf": ".pdf",
}
_JOURNAL = ".dan-pipeline.db"
_JOINED = ("csv", "pdf")
"""The formats that can hold all pages in one file."""


@dataclass(frozen=True)
class Outputs:
    format: str
    folder: Path | None = None
    file: Path | None = None

    @classmethod
    def of(cls, format_: str | None, output: Path | None, as_json: bool = False) -> "Outputs":
        suffix = output.suffix.lower()[1:] if output and not output.is_dir() else ""
        usual = (
            "jsonl" if as_json else suffix if suffix in _JOINED else "alto" if output else "text"
        )
        if (format_ := format_ or usual) not in SUFFIXES:
            raise UserError(f"--format: write one of {', '.join(SUFFIXES)}, not {format_!r}.")
        if format_ in ("alto", "pdf") and output is None:
            raise UserError(
                f"--format {format_} writes files. Name a folder for them with --output."
            )
        if not (output and suffix == format_ and format_ in _JOINED):
            return cls(format_, output)
        if output.exists():
            raise UserError(f"{output} exists, and may hold corrections. Choose another --output.")
        return cls(format_, file=output)

    @property
    def journal(self) -> Path | None:
        if self.file:
            return self.file.with_name(f".{self.file.name}{_JOURNAL}")
        return self.folder and self.folder / _JOURNAL

    def path(self, stem: str) -> Path:
        assert self.folder
        return self.folder / f"{stem}{SUFFIXES[self.format]}"


def save(target: Path, content: bytes) -> None:
    if not target.exists():
        files.write_bytes(target, content)
    elif target.read_bytes() != content:
        raise UserError(f"{target} may hold corrections. Delete it, or choose another --output.")
