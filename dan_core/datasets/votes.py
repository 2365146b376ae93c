"""What a set's label files show of their convention. A short file cannot show it alone."""

from collections import Counter
from pathlib import Path


class Votes:
    def __init__(self) -> None:
        self._by_file: dict[Path, Counter[str]] = {}
        self._total: Counter[str] = Counter()

    def cast(self, file: Path, signs: Counter[str]) -> Counter[str]:
        """Count a file's signs, once however often it is read. Returns those of all the others."""
        if file not in self._by_file:
            self._by_file[file] = signs
            self._total.update(signs)
        return self._total - self._by_file[file]
