"""The job of the `choose` stage."""

from dan_core.settings import Settings
from dan_core.text.protocols import ProtocolName
from stages.common.photos.settings import FieldsSettings, PhotoSets


class ChooseJob(Settings):
    fields: FieldsSettings
    sets: PhotoSets
    protocol: ProtocolName
    precision: float
