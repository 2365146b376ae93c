"""The `train` section of params.yaml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from dan_core.models.settings import ModelSettings
from dan_core.settings import Settings
from dan_core.text.protocols import ProtocolName

Share = Annotated[float, Field(ge=0, le=1)]


class TrainSettings(Settings):
    steps: PositiveInt = 1000
    batch_size: PositiveInt = 64
    optimizer: Literal["muon", "adamw", "adadelta", "sgd"] = "muon"
    lr: PositiveFloat = 3e-3
    weight_decay: NonNegativeFloat = 0.05
    schedule: Literal["linear", "steps"] = "linear"
    warmup: NonNegativeInt = 100
    drops: list[Share] = []
    drop_factor: Share = 0.1
    clip: PositiveFloat = 5.0
    ctc_weight: NonNegativeFloat = 1.0
    gate_weight: NonNegativeFloat = 1.0
    augment: Literal["none", "words", "lines"] = "words"
    augment_strength: float = Field(1.0, ge=0, le=2)
    stitch: list[str] = []
    select_by: Literal["accuracy", "cer"] = "accuracy"
    validate_every: PositiveInt = 1000
    validation_limit: PositiveInt = 2000
    folds: int = Field(0, ge=0, le=10)
    checkpoint_every: PositiveInt = 500
    workers: PositiveInt | Literal["auto"] = "auto"
    device: Literal["auto", "cpu", "gpu"] = "auto"
    precision: Literal["auto", "float32", "mixed"] = "auto"
    retries: NonNegativeInt = 3
    base: str | None = None
    try_halfway: bool = False
    encoder_weights: str | None = None
    freeze: float = Field(0.0, ge=0, le=1)
    decoder_lr_factor: float = Field(1.0, gt=0)
    scale: int = Field(1, ge=1)
    accumulate: int = Field(1, ge=1)
    share_statistics: bool | Literal["auto"] = "auto"
    init: Literal["torch", "he"] = "torch"
    clip_each: bool = False
    gate_loss: Literal["sum", "mean"] = "sum"


class TrainJob(Settings):
    seed: int
    model: ModelSettings
    train: TrainSettings
    mix: dict[str, float]
    """Each training set's weight."""
    protocol: ProtocolName
    """How validation is scored."""
    fold_base: str | None = None
    """The model that the folds start from, where `train.base` was trained here on their labels."""
    saves_folds: bool = False

    def with_train(self, **changes: Any) -> Self:
        return self.replace(train=self.train.replace(**changes))
