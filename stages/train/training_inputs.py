"""What the driver sends to a training worker, and the events that it gets back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dan_core.models.model_folder import Description
from stages.common.compute import storage
from stages.common.records import validation
from stages.common.records.data_index import DataIndex
from stages.train.settings import TrainJob

EventCallback = Callable[[dict[str, Any]], None]
"""Receives an event: a `step`, a row of `metrics`, a `note`, or each worker's final `digests`."""


@dataclass(frozen=True)
class TrainingInputs:
    job: TrainJob
    index: DataIndex
    checkpoints: str
    base_weights: str | None = None
    encoder_weights: str | None = None
    base: Description | None = None
    validation: str | None = None
    """The file of validation samples that the driver has drawn, or None if there are none."""

    def validation_rows(self) -> list[dict[str, Any]]:
        return validation.decode(storage.read(self.validation)) if self.validation else []

    def description(self) -> Description:
        text = self.index.model_dump(include={"alphabet", "kept", "direction", "marks_first"})
        inherited = {key: getattr(self.base, key) for key in ("origin", "program") if self.base}
        return Description(model=self.job.model, **text, **inherited)
