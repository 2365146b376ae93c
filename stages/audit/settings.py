"""The `audit` section of params.yaml."""

from pydantic import PositiveInt

from dan_core.settings import Settings
from dan_core.text.protocols import ProtocolName


class AuditSettings(Settings):
    enabled: bool = False
    limit: PositiveInt = 200_000


class AuditJob(Settings):
    settings: AuditSettings
    sets: list[str]
    protocol: ProtocolName
