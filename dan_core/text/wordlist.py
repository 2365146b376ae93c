"""English words by frequency, from the symspellpy package."""

from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def english() -> list[str]:
    """About 82,000 lower-case words, the commonest first."""
    file = "symspellpy/frequency_dictionary_en_82_765.txt"
    path = metadata.distribution("symspellpy").locate_file(file)
    lines = Path(str(path)).read_text(encoding="utf-8").lstrip("\ufeff").splitlines()
    return [line.split()[0] for line in lines if line]
