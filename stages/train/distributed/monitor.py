"""The driver's view of training: one progress bar, and live metrics in MLflow."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dan_core.errors import UserError
from stages.common.compute import storage, tracking
from stages.common.compute.site import MlflowSettings
from stages.common.console import say, warn
from stages.train.settings import TrainJob


class Monitor:
    """MLflow failing never stops training: `register` logs whatever the run then lacks."""

    def __init__(self, job: TrainJob, settings: MlflowSettings, checkpoints: str) -> None:
        self.settings = settings
        self.run_id: str | None = None
        self.digests: list[str] = []
        self.update: Callable[..., None] = lambda *_: None
        self._online = True
        self._latest: dict[str, float] = {}
        # Kept with the checkpoints, so that a resumed training stays one run.
        remembered = storage.join(checkpoints, "mlflow-run")
        known = storage.read(remembered).decode() if storage.exists(remembered) else None

        def start(client: Any) -> None:
            self.run_id = tracking.open_run(client, settings, known)
            storage.write(remembered, self.run_id.encode())
            client.update_run(self.run_id, "RUNNING")
            tracking.log_params(client, self.run_id, job.model_dump())

        self._track(start)

    def __call__(self, event: dict[str, Any]) -> None:
        if "note" in event:
            say(f"train: {event['note']}")
        self.digests = event.get("digests", self.digests)
        if row := event.get("metrics"):
            self._latest |= row
            self._track(lambda client: tracking.log_history(client, str(self.run_id), [row]))
        if "step" in event:
            shown = (("loss", "{:.3f}"), ("val_accuracy", "{:.1%}"), ("val_cer", "{:.1%}"))
            notes = [
                f"{k} {form.format(self._latest[k])}" for k, form in shown if k in self._latest
            ]
            self.update(event["step"], "  ".join(notes))

    def finish(self, status: str) -> None:
        with suppress(OSError):
            self._track(lambda client: client.set_terminated(self.run_id, status))

    def _track(self, action: Callable[[Any], None]) -> None:
        try:
            if self._online:
                with tracking.connect(self.settings) as client:
                    action(client)
        except UserError as error:
            self._online = False
            warn(f"training goes on without live metrics. {error}")
