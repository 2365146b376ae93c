"""A training sample's label, as the model is to learn it."""

from pathlib import Path

from dan_core.text.protocols import PROTOCOLS
from stages.common.records import corrections
from stages.priors.settings import PriorsJob


class TrainingLabels:
    def __init__(self, job: PriorsJob) -> None:
        self.job = job
        file = job.settings.corrections
        self.corrections = corrections.read(Path(file)) if file else {}
        self.applied: set[tuple[str, str]] = set()

    def of(self, name: str, sample_id: str, label: str) -> str | None:
        """With the user's corrections and the text policy. None if the user dropped the sample."""
        if (name, sample_id) in self.corrections:
            self.applied.add((name, sample_id))
            if (corrected := self.corrections[name, sample_id]) is None:
                return None
            label = corrected
        if unwanted := self.job.strip.get(name):
            label = " ".join(label.translate(dict.fromkeys(map(ord, unwanted))).split())
        return PROTOCOLS[self.job.text](label)
