"""The `label` section of params.yaml."""

from typing import Any, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from dan_core.settings import Settings
from dan_core.text.protocols import Case, ProtocolName
from stages.common.photos.settings import FieldsSettings, PhotoSets

SELF = "self"
"""The teacher that is the workspace's own model, trained on the labels alone."""


class LabelSettings(Settings):
    unlabelled: str | list[str] | None = None
    teacher: str | None = None
    find: bool = False
    detector: str = "ppocr"
    confidence: float = Field(0.5, ge=0, le=1)
    share: float = Field(0.7, gt=0, lt=1)
    review: NonNegativeInt = 100
    scored: PositiveInt = 1000

    @model_validator(mode="after")
    def _has_both(self) -> Self:
        if bool(self.unlabelled) != bool(self.teacher):
            raise ValueError("set both unlabelled and teacher, or neither")
        return self

    @property
    def paths(self) -> list[str]:
        return [self.unlabelled] if isinstance(self.unlabelled, str) else self.unlabelled or []


class TypedLabelSettings(Settings):
    """What is needed to apply the labels that people typed."""

    sets: list[str] = []
    corrections: str | None = None
    seed: int = 0
    holdout: float = 0.0
    """The share of the unlabelled images' typed labels that is held out for validation."""


class LabelJob(Settings):
    settings: LabelSettings = LabelSettings()
    val: list[str] = []
    test: list[str] = []
    folded: list[str] = []
    """The sets whose training samples `train.folds` holds out in turn."""
    protocol: ProtocolName = "exact"
    case: Case = "any"
    corrections: str | None = None  # Never read, but stored jobs hold it.
    typed: TypedLabelSettings = TypedLabelSettings()
    fields: FieldsSettings | None = None
    """With these, the unlabelled images are whole, and only their likely answers are read."""
    photos: PhotoSets = PhotoSets()
    tuning: dict[str, Any] = {}
    """The jobs of `priors` and `train` that fine-tune the teacher first, if it is."""
