"""Evidence for a convention, such as xywh boxes, pooled over a set: a short file has too little."""

from collections import Counter
from pathlib import Path


class Votes:
    def __init__(self) -> None:
        self._by_file: dict[Path, Counter[str]] = {}
        self._total: Counter[str] = Counter()

    def cast(self, file: Path, evidence: Counter[str]) -> Counter[str]:
        """Count a file's evidence, once only. Returns the total of all other files."""
        if file not in self._by_file:
            self._by_file[file] = evidence
            self._total.update(evidence)
        return self._total - self._by_file[file]
