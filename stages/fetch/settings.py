"""The job of the `fetch` stage for one set."""

from dan_core.settings import Settings


class FetchJob(Settings):
    name: str
    dataset: str | None = None
    path: str | None = None
    watch: str | None = None
    mirror: str | None = None
