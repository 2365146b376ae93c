"""The gate's transition matrix and root table: English, the user's own, or from the labels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import textfile
from dan_core.text import gate_labels, wordlist
from dan_core.text.protocols import nfc
from stages.priors.settings import PriorsSettings

# The sizes of the paper's two lists.
_WORD_COUNT, _ROOT_COUNT = 9121, 707


@dataclass(frozen=True)
class GateTables:
    transitions: dict[str, dict[str, float]]
    roots: list[str]
    supervision: str

    @cached_property
    def targets(self) -> Callable[[str], list[float]]:
        """A label's gate targets. Weak supervision has none, and training ignores these zeros."""
        roots = frozenset(self.roots)
        algorithms: dict[str, Callable[[str], list[float]]] = {
            "root": lambda text: gate_labels.root_targets(text, roots),
            "frequency": lambda text: gate_labels.frequency_targets(text, self.transitions),
            "weak": lambda text: [0.0] * len(text),
        }
        return lru_cache(maxsize=2**17)(algorithms[self.supervision])


def build(settings: PriorsSettings, label_words: list[str]) -> GateTables:
    english = settings.language == "english"
    if settings.words:
        words = _entries(Path(settings.words))
    elif english:
        words = [word for word in wordlist.english() if len(word) > 1][:_WORD_COUNT]
    else:
        words = label_words
    if settings.roots or english:
        listed = _entries(Path(settings.roots or Path(__file__).with_name("roots.txt")))
        roots = sorted({root for root in listed if len(root) in gate_labels.ROOT_LENGTHS})
    else:
        roots = gate_labels.derive_roots(words, _ROOT_COUNT)
    return GateTables(gate_labels.transition_matrix(words), roots, settings.supervision)


def _entries(path: Path) -> list[str]:
    lines = (line for _, line in textfile.lines(path) if not line.startswith("#"))
    entries = [gate_labels.lower_case(nfc(entry)) for line in lines for entry in line.split()]
    if not entries:
        raise UserError(f"{path} is empty. List words or roots in it, one on a line.")
    return entries
