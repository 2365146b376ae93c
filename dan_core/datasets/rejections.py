"""Samples that cannot be used, and summaries of the reasons."""

from collections import Counter
from collections.abc import Mapping, Sequence

from dan_core.settings import Settings

MAX_SHOWN = 5


class Rejection(Settings):
    """A sample that was not used, and why."""

    reason: str
    file: str
    line: int | None = None
    id: str = ""
    detail: str = ""

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return ": ".join(part for part in (place, self.id, self.reason, self.detail) if part)


def by_reason(rejected: Sequence[Rejection]) -> dict[str, int]:
    return dict(Counter(item.reason for item in rejected).most_common())


def format_counts(reasons: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())


def summary(rejected: Sequence[Rejection]) -> str:
    return "\n  ".join([format_counts(by_reason(rejected)), *map(str, rejected[:MAX_SHOWN])])
