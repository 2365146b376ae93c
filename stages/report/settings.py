"""The job of the `report` stage."""

from dan_core.settings import Settings
from dan_core.text.protocols import ProtocolName


class ReportJob(Settings):
    recipe: str
    test: dict[str, str | None]
    """Each test set, with its name in the catalogue if it has one."""
    protocol: ProtocolName
    precision: float
    base: str | None = None
    taught: bool = False
    """Whether the model is a student, trained on a teacher's pseudo-labels."""
