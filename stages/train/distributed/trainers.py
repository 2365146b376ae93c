"""Ray Train's trainer, changed where Ctrl-C and staying on loopback need private interfaces."""

from typing import Any

from ray.train.torch import TorchTrainer
from ray.train.v2._internal.callbacks.placement_group_callback import PlacementGroupCleanerCallback


class Trainer(TorchTrainer):
    def _register_sigint_handler(self, controller: Any) -> None:
        """Leave Ctrl-C to Python. Ray's handler exits with 0, which DVC could take for success."""


class LoopbackTrainer(Trainer):
    """For the private Ray, which ends with its job and so leaves nothing to clean up."""

    def _create_default_callbacks(self) -> list[Any]:
        """Omit the cleaner, which contacts any cluster that it finds on this machine."""
        callbacks = super()._create_default_callbacks()  # type: ignore[misc]
        return [item for item in callbacks if not isinstance(item, PlacementGroupCleanerCallback)]
