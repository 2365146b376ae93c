"""What `report` needs to know."""

from dan_core.settings import Settings
from dan_core.text import ProtocolName


class ReportJob(Settings):
    name: str
    test: list[str]
    protocol: ProtocolName
