"""The `register` section of params.yaml."""

from typing import Annotated, Any

from pydantic import StringConstraints

from dan_core.settings import Settings
from stages.common.compute.runtime import MlflowSettings


class RegisterSettings(Settings):
    name: Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*$", max_length=100)] = "words"


class RegisterJob(Settings):
    settings: RegisterSettings
    mlflow: MlflowSettings
    params: dict[str, Any]
    """All of params.yaml that bears on the model and its scores."""
    sets: dict[str, list[str]]
    """The sets of each split."""
