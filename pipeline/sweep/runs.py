"""A sweep in MLflow: one parent run, with a nested run for each trial."""

from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import yamlfile
from pipeline.sweep.trials import Trial
from stages.common.compute import tracking
from stages.common.compute.runtime import MlflowSettings
from stages.common.console import warn

_STATUS = {"finished": "FINISHED", "stopped": "KILLED", "failed": "FAILED"}


class MlflowRuns:
    """If MLflow fails, the sweep goes on, and running it again logs what is missing."""

    def __init__(self, settings: MlflowSettings, folder: Path) -> None:
        self.settings, self.folder = settings, folder
        self._online = True

    def log(self, trials: list[Trial], outputs: tuple[Path, ...] = ()) -> None:
        try:
            if self._online:
                self._log(trials, outputs)
        except UserError as error:
            self._online = False
            warn(f"the sweep goes on without MLflow; repeat the command to log it. {error}")

    def _log(self, trials: list[Trial], outputs: tuple[Path, ...]) -> None:
        id_file = self.folder / "mlflow-run"
        with tracking.connect(self.settings) as client:
            known = id_file.read_text() if id_file.exists() else None
            parent = tracking.open_run(client, self.settings, known, f"sweep {self.folder.name}")
            files.write_text(id_file, parent)
            for trial in (trial for trial in trials if trial.result.get("parent") != parent):
                tags = {"mlflow.parentRunId": parent, "trial": trial.key}
                run_id = tracking.open_run(client, self.settings, name=trial.label[:200], tags=tags)
                tracking.log_params(client, run_id, yamlfile.plain(yamlfile.loads(trial.text)))
                scores = {f"val.{name}": v for name, v in trial.result.get("scores", {}).items()}
                tracking.log_history(client, run_id, [*trial.result.get("history", []), scores])
                client.log_text(run_id, trial.text, "params.yaml")
                client.set_terminated(run_id, _STATUS[trial.result["status"]])
                trial.result |= {"run_id": run_id, "parent": parent}
                if trial.key:
                    trial.save(self.folder)
            for path in outputs:
                client.log_artifact(parent, str(path))
            client.set_terminated(parent)
