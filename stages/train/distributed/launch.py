"""Running the training loop on Ray Train, and relaying its events to the driver."""

import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import ray
import ray.train
import ray.train.torch
import torch
from ray.exceptions import RayError
from ray.util.queue import Queue
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RaySettings
from stages.common.console import say, warn
from stages.train import failures
from stages.train.distributed import allocation, sync_batch_norm
from stages.train.distributed.resources import ResourceRequest
from stages.train.distributed.trainers import FileStoreConfig, LoopbackTrainer, Trainer
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from stages.train.training_inputs import EventCallback, TrainingInputs

Work = Callable[[TrainingInputs, WorkerContext, EventCallback], object]


def _train(inputs: TrainingInputs, worker: WorkerContext, on_event: EventCallback) -> None:
    TrainingLoop(inputs, worker, on_event).run()


def launch(
    inputs: TrainingInputs,
    settings: RaySettings,
    on_event: EventCallback,
    work: Work = _train,
    request: ResourceRequest | None = None,
) -> None:
    """Train to the end. A worker that dies is replaced, and goes on from the last checkpoint."""
    cluster.route_logs()
    job = inputs.job
    request = allocation.wait_for(request or allocation.fit_request(job), settings)
    with (
        _relay(on_event) as events,
        # After Ctrl-C, Ray still writes there, and that error must not replace the interruption.
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
    ):
        for attempts_left in range(job.train.retries, -1, -1):
            shared = ", sharing batch statistics" * sync_batch_norm.is_needed(job, request.workers)
            say(f"train: {request}{shared}")
            config = {"work": work, "inputs": inputs, "request": request, "events": events}
            try:
                _trainer(config, request, settings, f"{scratch}/{attempts_left}").fit()
                break
            except ray.train.TrainingFailedError as error:
                failures.raise_unless_worth_retrying(error, attempts_left)
            warn("a training worker was lost, so training restarts from its last checkpoint")
            request = allocation.after_loss(job, settings, request)


def _trainer(
    config: dict[str, Any], request: ResourceRequest, settings: RaySettings, scratch: str
) -> Trainer:
    return (Trainer if settings.address else LoopbackTrainer)(
        _work,
        train_loop_config=config,
        torch_config=None if settings.address else FileStoreConfig(file=f"{scratch}.store"),
        scaling_config=ray.train.ScalingConfig(
            num_workers=request.workers,
            use_gpu=request.gpu,
            resources_per_worker=request.per_worker,
        ),
        run_config=ray.train.RunConfig(
            name=uuid.uuid4().hex,
            storage_path=storage.join(settings.storage, "ray") if settings.storage else scratch,
            # Ray's default is to try starting the workers for ever, in silence.
            failure_config=ray.train.FailureConfig(controller_failure_limit=0),  # type: ignore[call-arg]
        ),
    )


def _work(config: dict[str, Any]) -> None:
    context, request = ray.train.get_context(), config["request"]
    device = ray.train.torch.get_device() if request.gpu else torch.device("cpu")
    rank, size = context.get_world_rank(), context.get_world_size()
    worker = WorkerContext(rank, size, device, request.use_cpus())
    buffered = []

    def on_event(event: dict[str, Any]) -> None:
        """Sending takes milliseconds, so metrics wait for the next event of another kind."""
        buffered.append(event)
        if "metrics" not in event:
            config["events"].put(buffered)
            buffered.clear()

    config["work"](config["inputs"], worker, on_event)


@contextmanager
def _relay(on_event: EventCallback) -> Iterator[Queue]:
    """Workers put lists of events in the queue, and a thread passes them to `on_event`."""
    # On the driver's node, or it could be lost together with a worker.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    events = Queue(actor_options={"num_cpus": 0, "scheduling_strategy": here})

    def forward() -> None:
        with suppress(RayError):
            for event in chain.from_iterable(iter(events.get, None)):
                on_event(event)

    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    try:
        yield events
    finally:
        with suppress(RayError):
            events.put(None)
        thread.join(timeout=60)
