"""The job of the `match` stage."""

from dan_core.settings import Settings
from stages.common.photos.settings import FieldsSettings, PhotoSets


class MatchJob(Settings):
    name: str
    fields: FieldsSettings
    sets: PhotoSets
