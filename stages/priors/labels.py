"""A training sample's label, as the model is to learn it."""

from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, field
from typing import Self

from dan_core.text.protocols import PROTOCOLS, in_case
from stages.common import layout
from stages.common.console import warn
from stages.common.records import typed
from stages.priors.settings import PriorsJob

_NEGLIGIBLE = 0.002


@dataclass
class Tally:
    """What labels have been asked for."""

    given: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """Each set's characters, before the text policy."""

    def add(self, other: "Tally") -> None:
        for name, characters in other.given.items():
            self.given[name].update(characters)


class TrainingLabels:
    def __init__(self, job: PriorsJob) -> None:
        self.job = job
        self._typed = typed.labels()
        self.tally = Tally()

    def typed_for(self, name: str) -> dict[str, str | None]:
        """By the image's hash. `label` has applied those of its own set."""
        return {} if name in (layout.TAUGHT, layout.SYNTH) else self._typed

    def with_new_tally(self) -> Self:
        """For one task, which may run in another process."""
        twin = copy(self)
        twin.tally = Tally()
        return twin

    def of(self, name: str, label: str) -> str:
        """With the text policy."""
        if unwanted := self.job.strip.get(name):
            label = " ".join(label.translate(dict.fromkeys(map(ord, unwanted))).split())
        if self.job.text != "exact":
            self.tally.given[name].update(label)
        return in_case(PROTOCOLS[self.job.text](label), self.job.case)

    def warn_of_lost_letters(self, name: str) -> None:
        """A protocol is meant to drop punctuation, but it drops whole scripts too."""
        given = self.tally.given[name]
        letters = Counter({char: n for char, n in given.items() if char.isalnum()})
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
