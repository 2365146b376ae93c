"""Starting a private Ray that stays on loopback, or joining the user's cluster."""

import logging
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from dan_core.errors import UserError
from dan_core.models import model_folder
from stages.common import layout
from stages.common.compute.runtime import RaySettings

_DEFAULT_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DATA_DISABLE_PROGRESS_BARS": "1",
    "RAY_TRAIN_V2_ENABLED": "1",
    "RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "1",
    "RAY_TRAIN_WORKER_GROUP_START_TIMEOUT_S": "300",
    "RAY_TRAIN_METRICS_ENABLED": "0",
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_NO_METRICS = {
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_io_context_event_loop_lag_collection_interval_ms": "-1",
}
"""A private Ray has no dashboard, so collecting its metrics would only slow the work."""
_LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"
_PACKAGES = [Path(__file__).parents[3] / name for name in ("dan_core", "stages")]


@contextmanager
def connect(settings: RaySettings) -> Iterator[None]:
    """Start or join Ray for this block. Its logs go to `work/logs/ray.log`."""
    for name, value in _DEFAULT_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    with ExitStack() as stack:
        if settings.address:
            _join(settings.address)
        else:
            _start(stack)
        stack.callback(_shut_down)
        yield


def _shut_down() -> None:
    """Stop Ray and kill its workers: one that exits just as a private Ray stops can hang."""
    import ray

    workers: list[psutil.Process] = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            workers += child.children(recursive=True) if child.name() == "raylet" else []
    ray.shutdown()
    for worker in workers:
        with suppress(psutil.Error):
            worker.kill()


def _start(stack: ExitStack) -> None:
    import joblib

    # Ray reads these when it is imported. The first makes it bind to loopback alone.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    os.environ["RAY_AUTH_MODE"] = "token"
    os.environ.update(_NO_METRICS)
    os.environ.setdefault("RAY_worker_niceness", "0")  # At Ray's 15, any busy process starves them.
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):  # Parts of Ray would look there.
        os.environ.pop(name, None)
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    # Not under the workspace: a socket's path is limited to about 100 characters.
    base = None if len(tempfile.gettempdir()) < 20 else "/tmp"
    private = Path(tempfile.mkdtemp(prefix="dan-", dir=base))
    stack.callback(shutil.rmtree, private, ignore_errors=True)
    stack.callback(_copy_worker_logs, private)
    # Without this file in its home, a Ray daemon asks the cloud metadata address where it is.
    (private / "ray_bootstrap_config.yaml").write_text("{}\n")
    paths = [str(_PACKAGES[0].parent), *filter(None, sys.path)]  # `pip install --user` needs home
    worker_environment = dict.fromkeys(("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"), _LOOPBACK)
    worker_environment["HOME"] = str(Path.home())
    python_path = os.pathsep.join(dict.fromkeys(paths))
    with _environment(HOME=str(private), RAY_TMPDIR=str(private), PYTHONPATH=python_path):
        _init(
            address="local",
            include_dashboard=False,
            num_cpus=joblib.cpu_count(),  # It honours both CPU affinity and a container's quota.
            object_store_memory=500 * 2**20,
            runtime_env={"env_vars": worker_environment},
        )


def _join(address: str) -> None:
    """Workers get this package's code from the driver, so both always run the same release."""
    environment = {
        "py_modules": list(map(str, _PACKAGES)),
        "excludes": [model_folder.STARTER],
        "env_vars": _DEFAULT_ENVIRONMENT,
    }
    os.environ.setdefault("RAY_NUM_REDIS_GET_RETRIES", "3")
    os.environ.setdefault("RAY_RUNTIME_ENV_IGNORE_GITIGNORE", "1")
    try:
        _init(address=address, runtime_env=environment)
    except (ConnectionError, ValueError) as error:
        raise UserError(
            f"ray.address: cannot join a cluster at {address} ({error}). Start it and run this on "
            "one of its nodes, or set ray.address to null to work on this machine."
        ) from None


def _init(**options: Any) -> None:
    import ray

    route_logs()
    ray.init(log_to_driver=False, configure_logging=False, **options)


def route_logs() -> None:
    """Send Ray's loggers to a file. Its libraries reset them on import, so call this after one."""
    layout.LOGS.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(layout.LOGS / "ray.log", encoding="utf-8", delay=True)
    for name in ("ray", "ray.data", "ray.train", "ray.tune"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False


def _copy_worker_logs(private: Path) -> None:
    with (layout.LOGS / "ray.log").open("ab") as log:
        for path in sorted(private.glob("ray/session_latest/logs/worker-*.err")):
            log.write(path.read_bytes())


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
