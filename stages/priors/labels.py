"""A training sample's label, as the model is to learn it."""

from collections import Counter, defaultdict
from pathlib import Path

from dan_core.text.protocols import PROTOCOLS
from stages.common.console import warn
from stages.common.records import corrections
from stages.priors.settings import PriorsJob

_NEGLIGIBLE = 0.002


class TrainingLabels:
    def __init__(self, job: PriorsJob) -> None:
        self.job = job
        file = job.settings.corrections
        self.corrections = corrections.read(Path(file)) if file else {}
        self.applied: set[tuple[str, str]] = set()
        self._given: dict[str, Counter[str]] = defaultdict(Counter)

    def of(self, name: str, sample_id: str, label: str) -> str | None:
        """With the user's corrections and the text policy. None if the user dropped the sample."""
        if (name, sample_id) in self.corrections:
            self.applied.add((name, sample_id))
            if (corrected := self.corrections[name, sample_id]) is None:
                return None
            label = corrected
        if unwanted := self.job.strip.get(name):
            label = " ".join(label.translate(dict.fromkeys(map(ord, unwanted))).split())
        if self.job.text != "exact":
            self._given[name].update(label)
        return PROTOCOLS[self.job.text](label)

    def warn_of_lost_letters(self, name: str) -> None:
        """A protocol is meant to drop punctuation, but it drops whole scripts too."""
        letters = Counter({char: n for char, n in self._given[name].items() if char.isalnum()})
        lost = Counter(
            {char: n for char, n in letters.items() if not PROTOCOLS[self.job.text](char)}
        )
        if lost.total() > _NEGLIGIBLE * letters.total():
            share = lost.total() / letters.total()
            examples = " ".join(char for char, _ in lost.most_common(8))
            warn(
                f"{name}: model.text ({self.job.text}) drops {share:.1%} of the letters and digits "
                f"in the training labels, such as {examples}. Set it to exact to learn them."
            )
