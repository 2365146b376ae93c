"""Finding the folder of a model that is named by a path, a URI, `starter` or `ppocr`."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline.registry import bases
from stages.common import layout
from stages.common.compute.runtime import MlflowSettings
from stages.register.settings import RegisterSettings


def workspace_params() -> Any:
    """Not validated. `models show > params.yaml` empties the file first, so the plan stands in."""
    from pipeline.params import yamlfile  # Imported late, so that `read` starts quickly.

    if not folders.is_workspace(Path()):
        return {}
    document, planned = yamlfile.load(layout.PARAMS), layout.PLAN / "register.json"
    if document is None and planned.is_file():
        job = files.read_json(planned)["job"]
        register = RegisterSettings(**job["settings"]).model_dump()
        return {"mlflow": job["mlflow"], "register": register}
    return document


def mlflow_settings() -> MlflowSettings:
    """The current workspace's settings. The registry must exist, or MLflow would create one."""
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
    if source := model and model_files.find(model):
        with bases.folder_of(source) as folder:
            yield folder
        return
    if model is None or not re.match(r"(models|runs|mlflow-artifacts):/", model):
        yield _model_folder_in(model_folder.locate(model or layout.MODEL))
        return
    from stages.common.compute import tracking

    with tempfile.TemporaryDirectory() as scratch:
        with tracking.connect(mlflow_settings()):
            import mlflow.artifacts

            downloaded = mlflow.artifacts.download_artifacts(model, dst_path=scratch)
        yield _model_folder_in(Path(downloaded))


def _model_folder_in(folder: Path) -> Path:
    """`folder` itself, or the model folder in a workspace or in a downloaded MLflow model."""
    options = (folder, folder / layout.MODEL, folder / "artifacts" / "model")
    found = next((path for path in options if (path / model_folder.DESCRIPTION).is_file()), folder)
    model_folder.read_description(found)
    return found


@contextmanager
def teacher(name: str) -> Iterator[str]:
    """The folder, or the revision on the hub, of the model that `label.teacher` names."""
    from stages.label.teachers import as_image_to_text

    with nullcontext(found) if (found := as_image_to_text(name)) else folder_of(name) as location:
        yield str(location)
