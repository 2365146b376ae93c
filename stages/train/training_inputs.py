"""What the driver hands a training worker, and what it hears back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dan_core.models.model_folder import Description
from stages.common.compute import storage
from stages.common.records import validation
from stages.common.records.index import Index
from stages.train.settings import TrainJob

Emit = Callable[[dict[str, Any]], None]
"""Sends the driver a `step`, a row of `metrics`, a `note`, or each worker's final `digests`."""


@dataclass(frozen=True)
class TrainingInputs:
    job: TrainJob
    index: Index
    checkpoints: str
    base_weights: str | None = None
    encoder_weights: str | None = None
    base: Description | None = None
    validation: str | None = None
    """The validation sample, which the driver has gathered from the shards."""

    def validation_rows(self) -> list[dict[str, Any]]:
        if self.validation is None:
            return validation.sample(self.index, self.job.train.validation_limit)
        return validation.decode(storage.read(self.validation))

    def description(self) -> Description:
        text = self.index.model_dump(include={"alphabet", "kept", "direction", "marks_first"})
        inherited: dict[str, Any] = (
            {"origin": self.base.origin, "program": self.base.program} if self.base else {}
        )
        return Description(model=self.job.model, **text, **inherited)
