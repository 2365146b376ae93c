"""Which edition of each stage this release holds. A stage reruns when its edition changes.

A release that changes a stage's results adds a line to `CHANGES`. No other release reruns anything.
In a checkout, code that differs from the seal is an edition of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from dan_core.io import files
from dan_core.settings import Settings
from pipeline.workspace import code, jobs

MODULES = {stage: f"stages.{stage}.stage" for stage in jobs.JOBS} | {"trial": "stages.train.loop"}
SEAL = Path(__file__).with_name("sealed.json")
"""The fingerprints of the code that `CHANGES` accounts for. `make seal` writes it."""

_FIRST = {
    "fetch": "b92a68a5dc07fccc6c96018bebe8fedb2c4cd1ff2beacaba7b27a8fc0622951f",
    "convert": "eb1faa463c7be7da115ced9b28dffba40953f4f239c81795518507edf0a76de3",
    "synth": "515b81f652674e8d3a78449e8b7012b5f3d92e7d1cf53f5d3c740a50b31f746b",
    "priors": "6953d2a691d462f1c7e583c4ea0973df7df80f1a8cef5264ef44fe31adc095db",
    "train": "4c70da88ee3d4d3839a5247aabee4ae76c9aa069baca7f35d5f6d9f4a87ea470",
    "export": "557bda3465afa5cd0158d8b604ae8a0882f8e4b5aa3cddc47354f5ed86f00ad1",
    "evaluate": "bf819d5007c0943e20a1af3effcebc04c537b9660f2e0ddb208d1b17ad3e9be9",
    "audit": "2f81a9ed2cdd2e8816b4bacb9d371c8f2ea477d4ed8be0c4fe3c2c5652de22ae",
    "report": "f212e208b853be938f797ef2ea5fa85fb5901d6831c912e5702d1c5eb9f58c37",
    "register": "f392c3eb815c84a943f6eae57962fac6d87694cc4d5cad96ca0039fc5bcbb93d",
    "trial": "4885fd99bba8b84ece58a63c20609be181953575e05207fb32abce17ba1fc3c1",
}
"""What the first release wrote into each stage's job."""


@dataclass(frozen=True)
class Change:
    stage: str
    reason: str
    """Ends the sentence "it must run again, because this release ..."."""
    applies: Callable[[Any], bool] = lambda job: True
    """Whether the results of this job change."""


CHANGES: dict[str, Change] = {
    "base-scored": Change("evaluate", "scores the base model too", lambda job: bool(job.base)),
    "base-reported": Change("report", "shows the base model's scores", lambda job: bool(job.base)),
    "labels-checked": Change(
        "convert",
        "corrects how boxes, pages and IAM's words are read, and checks labels",
        lambda job: job.dataset is None or job.options.format == "iam-words",
    ),
    "validation-apart": Change(
        "priors", "keeps validation samples out of training, and orders Arabic digits as drawn"
    ),
    "empty-unscored": Change(
        "evaluate",
        "leaves out labels of which the protocol keeps nothing",
        lambda job: job.settings.protocol != "exact",
    ),
    "prefix-search": Change(
        "evaluate",
        "searches a counting model's beams and allowed characters in another way",
        lambda job: job.settings.beam > 1 or job.settings.allowed is not None,
    ),
    "upside-down": Change(
        "evaluate",
        "also reads upside down when it votes on rotations",
        lambda job: job.settings.voting == "rotations",
    ),
    "empty-outvoted": Change(
        "evaluate",
        "lets no empty reading win a vote",
        lambda job: job.settings.voting == "crops",
    ),
    "ascii-digits": Change(
        "evaluate",
        "takes a pattern's digits to be ASCII",
        lambda job: "\\d" in (job.settings.pattern or ""),
    ),
    "varied-marks": Change(
        "synth",
        "renders tight crops and clean labels too, and marks unreadable text",
        lambda job: job.settings.style == "varied",
    ),
}
"""By a name that is stored in workspaces, and so must stay."""


@dataclass(frozen=True)
class Edition:
    stage: str
    changes: list[str]
    edited: str | None
    """The fingerprint of a checkout's code, if it is not the sealed one."""

    @property
    def code(self) -> str:
        first = _FIRST.get(self.stage, self.stage)
        later = [*self.changes, *filter(None, [self.edited])]
        return files.value_hash([first, later]) if later else first

    def record(self) -> dict[str, Any]:
        """Its part of a job's file."""
        return {"code": self.code} | ({"changes": self.changes} if self.changes else {})

    def news(self, before: dict[str, Any]) -> list[str]:
        """Why it differs from the edition in an earlier job's file."""
        if before.get("code") == self.code:
            return []
        new = [name for name in self.changes if name not in before.get("changes", [])]
        reasons = [f"this release {CHANGES[name].reason}" for name in new]
        return reasons or ["its code is not the code that it last ran with"]


def of(stage: str, job: Settings) -> Edition:
    changed = "train" if stage == "trial" else stage
    changes = [name for name, c in CHANGES.items() if c.stage == changed and c.applies(job)]
    return Edition(stage, changes, None if code.is_installed() else _edited(stage))


@cache
def _edited(stage: str) -> str | None:
    found = code.fingerprint(MODULES[stage])
    return None if found == files.read_json(SEAL).get(stage) else found


def fingerprints() -> dict[str, str]:
    return {stage: code.fingerprint(module) for stage, module in MODULES.items()}


if __name__ == "__main__":
    files.write_json(SEAL, fingerprints())
