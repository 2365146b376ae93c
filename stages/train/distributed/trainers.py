"""Ray Train's trainer, without the helpers that this project has no use for."""

from typing import Any

from ray.train.torch import TorchTrainer
from ray.train.v2._internal.callbacks.datasets import DatasetsCallback
from ray.train.v2._internal.callbacks.placement_group_callback import PlacementGroupCleanerCallback
from ray.train.v2._internal.execution.callback import WorkerGroupCallback


class _NoDatasets(WorkerGroupCallback):
    """Workers read their own shards, so no process is started to hand out Ray Data's."""

    def before_init_train_context(self, workers: list[Any]) -> dict[str, list[Any]]:
        return {"dataset_shard_provider": [None] * len(workers)}


class Trainer(TorchTrainer):
    _unwanted: tuple[type, ...] = (DatasetsCallback,)

    def _create_default_callbacks(self) -> list[Any]:
        usual = super()._create_default_callbacks()  # type: ignore[misc]
        return [*(item for item in usual if not isinstance(item, self._unwanted)), _NoDatasets()]

    def _register_sigint_handler(self, controller: Any) -> None:
        """Leave Ctrl-C to Python. Ray's handler exits with 0, which DVC could take for success."""


class PrivateTrainer(Trainer):
    """A private Ray ends with its job, so it needs no cleaner, which would search for a cluster."""

    _unwanted = (DatasetsCallback, PlacementGroupCleanerCallback)
