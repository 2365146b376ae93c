"""The driver's view of training: one progress bar, and live metrics in MLflow."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from dan_core.errors import UserError
from stages.common.compute import storage, tracking
from stages.common.compute.runtime import MlflowSettings
from stages.common.console import say, warn
from stages.train.settings import TrainJob


class Monitor:
    """MLflow failing never stops training: `register` logs whatever the run then lacks.

    MLflow is called from a thread: importing it and making its tables takes as long as Ray's start.
    """

    def __init__(
        self, job: TrainJob, settings: MlflowSettings, checkpoints: str, live: bool = True
    ) -> None:
        self._settings = settings
        self._run_id: str | None = None
        self._thread = ThreadPoolExecutor(1)
        self.digests: list[str] = []
        self.update: Callable[..., None] = lambda *_: None
        self._online = live
        self._latest: dict[str, float] = {}
        # Kept with the checkpoints, so that a resumed training stays one run.
        id_file = storage.join(checkpoints, "mlflow-run")
        earlier_id = storage.read(id_file).decode() if storage.exists(id_file) else None

        def start(client: Any) -> None:
            self._run_id = tracking.open_run(client, settings, earlier_id)
            storage.write(id_file, self._run_id.encode())
            client.update_run(self._run_id, "RUNNING")
            tracking.log_params(client, self._run_id, job.model_dump())

        self._started = self._track(start)

    @property
    def run_id(self) -> str | None:
        self._started.result()
        return self._run_id

    def __call__(self, event: dict[str, Any]) -> None:
        if "note" in event:
            say(f"train: {event['note']}")
        self.digests = event.get("digests", self.digests)
        if row := event.get("metrics"):
            if row["step"]:
                self._latest |= row | ({"val_step": row["step"]} if "val_cer" in row else {})
            elif "val_cer" in row:
                say(f"train: it starts from {_validation(row)}")
            self._track(lambda client: tracking.log_history(client, str(self._run_id), [row]))
        if "step" in event:
            latest = self._latest
            notes = [f"loss {latest['loss']:.3f}"] if latest else []
            if "val_step" in latest:
                notes.append(f"{_validation(latest)} at step {latest['val_step']:,}")
            self.update(event["step"], ", ".join(notes))

    def finish(self, status: str) -> None:
        self._track(lambda client: client.set_terminated(self._run_id, status)).result()

    def _track(self, action: Callable[[Any], None]) -> Future[None]:
        def attempt() -> None:
            try:
                if self._online:
                    with tracking.connect(self._settings) as client:
                        action(client)
            except (UserError, OSError) as error:
                self._online = False
                warn(f"training goes on without live metrics. {error}")

        return self._thread.submit(attempt)


def _validation(row: dict[str, float]) -> str:
    return f"validation accuracy {row['val_accuracy']:.1%} and CER {row['val_cer']:.1%}"
