"""Where the work runs and where it is recorded. No result depends on these settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dan_core.settings import Settings


class RaySettings(Settings):
    address: str | None = None
    storage: str | None = None
    runner: Literal["auto", "ray", "process"] = "auto"
    wait_seconds: float = Field(300.0, ge=1)

    @model_validator(mode="after")
    def _a_cluster_needs_storage(self) -> Self:
        if self.address and not self.storage:
            raise ValueError("with an address, set storage to a path or URI that all nodes share")
        return self


class MlflowSettings(Settings):
    tracking_uri: str | None = None
    experiment: str = "dan-pipeline"


class RuntimeSettings(Settings):
    ray: RaySettings = RaySettings()
    mlflow: MlflowSettings = MlflowSettings()
