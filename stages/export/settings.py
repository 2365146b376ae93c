"""The `export` section of `params.yaml`."""

from dan_core.settings import Settings


class ExportSettings(Settings):
    int8: bool = False


class ExportJob(Settings):
    settings: ExportSettings
    protocol: str
