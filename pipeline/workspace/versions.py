"""The version of each stage. An upgrade reruns a stage only if its version rises.

Every stage starts at version 1. When you change a stage's results, add its next number here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dan_core.settings import Settings


@dataclass(frozen=True)
class Change:
    reason: str
    """Ends the sentence "it must run again, because this release ..."."""
    applies: Callable[[Any], bool] = lambda job: True
    """Whether it changes the results of this job. Other jobs keep their version."""


VERSIONS: dict[str, dict[int, Change]] = {
    "convert": {
        2: Change(
            "corrects how boxes, pages and IAM's words are read, and checks labels",
            lambda job: job.dataset is None or job.options.format == "iam-words",
        ),
    },
    "synth": {
        2: Change(
            "renders tight crops and clean labels too, and marks unreadable text",
            lambda job: job.settings.style == "varied",
        ),
    },
    "priors": {
        2: Change("keeps validation samples out of training, and orders Arabic digits as drawn"),
    },
    "evaluate": {
        2: Change("scores the base model too", lambda job: bool(job.base)),
        3: Change(
            "leaves out labels of which the protocol keeps nothing",
            lambda job: job.settings.protocol != "exact",
        ),
        4: Change(
            "searches a counting model's beams and allowed characters in another way",
            lambda job: job.settings.beam > 1 or job.settings.allowed is not None,
        ),
        5: Change(
            "also reads upside down when it votes on rotations",
            lambda job: job.settings.voting == "rotations",
        ),
        6: Change("lets no empty reading win a vote", lambda job: job.settings.voting == "crops"),
        7: Change(
            "takes a pattern's digits to be ASCII",
            lambda job: "\\d" in (job.settings.pattern or ""),
        ),
    },
    "report": {
        2: Change("shows the base model's scores", lambda job: bool(job.base)),
    },
}


def changes(stage: str, job: Settings) -> dict[int, str]:
    """The versions that changed this job's results, with their reasons."""
    known = VERSIONS.get(stage, {})
    return {number: change.reason for number, change in known.items() if change.applies(job)}


def current(stage: str, job: Settings) -> int:
    return max(changes(stage, job), default=1)
