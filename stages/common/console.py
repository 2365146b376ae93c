"""Messages and progress. They go to standard error, which leaves standard output for results."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

LOG_SECONDS = "DAN_PROGRESS_SECONDS"
"""The variable that sets the time between progress lines in a log, which is not a terminal."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def progress(title: str, total: int | None) -> Iterator[Callable[..., None]]:
    """Show a progress bar with the time left. Yields `update(done, note="")`."""
    from rich import progress as rich
    from rich.console import Console

    console = Console(file=sys.stderr)
    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeRemainingColumn(),
        rich.TextColumn("{task.fields[note]}", markup=False),
    )
    with rich.Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
        speed_estimate_period=120,
    ) as bar:
        task = bar.add_task(title, total=total, note="")
        logged, interval = time.monotonic(), float(os.environ.get(LOG_SECONDS, 30))

        def update(done: int, note: str = "") -> None:
            nonlocal logged
            bar.update(task, completed=done, note=note)
            if bar.disable and time.monotonic() - logged > interval:
                logged = time.monotonic()
                seconds = bar.tasks[0].time_remaining
                left = f", {timedelta(seconds=int(seconds))} left" if seconds else ""
                say(f"{title}: {done:,}{f' of {total:,}' if total else ''}{left}  {note}".rstrip())

        yield update
