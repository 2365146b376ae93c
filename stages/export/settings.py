"""The `export` stage has no settings."""

from dan_core.settings import Settings


class ExportJob(Settings):
    pass
