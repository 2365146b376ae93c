"""Running the training loop on Ray Train, and hearing from it on the driver."""

import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import ray
import ray.train
import ray.train.torch
import torch
from ray.exceptions import RayError
from ray.util.queue import Queue

from stages.common.compute import cluster, storage
from stages.common.compute.site import RaySettings
from stages.common.console import say, warn
from stages.train.assignment import Assignment, Emit
from stages.train.distributed import failures, nodes, resources
from stages.train.distributed.rendezvous import ThroughFile
from stages.train.distributed.team import Team
from stages.train.distributed.trainers import PrivateTrainer, Trainer
from stages.train.loop import Loop


def launch(assignment: Assignment, settings: RaySettings, listen: Emit) -> resources.Request:
    """Train to the end. A worker that dies is replaced, and goes on from the last checkpoint."""
    cluster.route_logs()
    train = assignment.job.train
    request = resources.fit(train, nodes.usable(train.device))
    resources.require_free(request, ray.available_resources())
    each = f"{request.cpus} CPU(s)" + " and a GPU" * request.gpu
    say(f"train: {request.workers} worker(s), each with {each}")
    with _relay(listen) as events, tempfile.TemporaryDirectory() as scratch:
        for attempts_left in range(train.retries, -1, -1):
            meeting = ThroughFile(file=f"{scratch}/meeting-{attempts_left}")
            trainer = (Trainer if settings.address else PrivateTrainer)(
                _work,
                train_loop_config={"assignment": assignment, "request": request, "events": events},
                torch_config=None if settings.address else meeting,
                scaling_config=ray.train.ScalingConfig(
                    num_workers=request.workers,
                    use_gpu=request.gpu,
                    resources_per_worker={"CPU": request.cpus}
                    | ({"GPU": 1} if request.gpu else {}),
                ),
                run_config=ray.train.RunConfig(
                    name=uuid.uuid4().hex,
                    storage_path=storage.join(settings.storage, "ray")
                    if settings.storage
                    else scratch,
                ),
            )
            try:
                trainer.fit()
                break
            except ray.train.TrainingFailedError as error:
                failures.raise_unless_worth_retrying(error, attempts_left)
                warn("a training worker was lost, so training restarts from its last checkpoint")
    return request


def _work(config: dict[str, Any]) -> None:
    context, request = ray.train.get_context(), config["request"]
    device = ray.train.torch.get_device() if request.gpu else torch.device("cpu")
    team = Team(context.get_world_rank(), context.get_world_size(), device, request.use_cpus())
    held = []

    def emit(event: dict[str, Any]) -> None:
        """Sending takes milliseconds, so metrics go along with the next news of progress."""
        held.append(event)
        if "metrics" not in event:
            config["events"].put(held)
            held.clear()

    Loop(config["assignment"], team, emit).run()


@contextmanager
def _relay(listen: Emit) -> Iterator[Queue]:
    """Workers put lists of events in the queue, and a thread hands them to `listen`."""
    events = Queue(actor_options={"num_cpus": 0})

    def pump() -> None:
        with suppress(RayError):
            for event in chain.from_iterable(iter(events.get, None)):
                listen(event)

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        yield events
    finally:
        with suppress(RayError):
            events.put(None)
        thread.join(timeout=60)
