"""Finding the folder of a model that is named by a path, a URI, `starter` or `ppocr`."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr import sources
from pipeline.registry import bases
from stages.common import layout
from stages.common.compute.runtime import MlflowSettings
from stages.register.settings import RegisterSettings


def workspace_params() -> Any:
    """Unchecked. `> params.yaml` empties the file before a command starts, but not its plan."""
    from pipeline.params import yamlfile  # Late, as in the rest: `read` is waiting.

    if not folders.is_workspace(Path()):
        return {}
    document, planned = yamlfile.load(layout.PARAMS), layout.PLAN / "register.json"
    if document is None and planned.is_file():
        job = files.read_json(planned)["job"]
        return {
            "mlflow": job["mlflow"],
            "register": RegisterSettings(**job["settings"]).model_dump(),
        }
    return document


def mlflow_settings() -> MlflowSettings:
    """The workspace's, if this folder is one. A registry must exist, or MLflow would make one."""
    from pipeline.params import yamlfile
    from stages.common.compute import tracking

    address = yamlfile.get(workspace_params(), "mlflow.tracking_uri")
    settings = MlflowSettings(tracking_uri=address and str(address))
    if tracking.uri(settings) == tracking.DEFAULT_URI and not layout.REGISTRY.exists():
        raise UserError(
            "there is no registry (mlflow.db) in this folder. Go to a workspace in which "
            "`dvc repro` has run, or set MLFLOW_TRACKING_URI."
        )
    return settings


@contextmanager
def folder_of(model: str | None) -> Iterator[Path]:
    """Only a registered model's weights and description are used. Its code is never run."""
    if source := model and sources.find(model):
        with bases.folder_of(source) as folder:
            yield folder
        return
    if model is None or not re.match(r"(models|runs|mlflow-artifacts):/", model):
        yield _inside(model_folder.locate(model or layout.MODEL))
        return
    from stages.common.compute import tracking

    with tempfile.TemporaryDirectory() as scratch:
        with tracking.connect(mlflow_settings()):
            import mlflow.artifacts

            downloaded = mlflow.artifacts.download_artifacts(model, dst_path=scratch)
        yield _inside(Path(downloaded))


def _inside(folder: Path) -> Path:
    """A workspace or a downloaded MLflow model stands for the model folder in it."""
    options = (folder, folder / layout.MODEL, folder / "artifacts" / "model")
    found = next((path for path in options if (path / model_folder.DESCRIPTION).is_file()), folder)
    model_folder.read_description(found)
    return found
