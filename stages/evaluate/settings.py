"""The `evaluate` section of params.yaml."""

from dan_core.settings import Settings
from dan_core.text import ProtocolName


class EvaluateSettings(Settings):
    protocol: ProtocolName = "exact"


class EvaluateJob(Settings):
    name: str
    settings: EvaluateSettings
