"""A line detector that tasks can load, on any node."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Self

from dan_core.finding.detector import Detector
from dan_core.finding.detector_settings import DetectorSettings
from dan_core.io import files
from stages.common.compute import storage
from stages.common.compute.runner import Runner


@dataclass(frozen=True)
class SharedDetector:
    location: str
    settings: str
    """As JSON."""

    @classmethod
    def of(cls, graph: Path, runner: Runner | None = None) -> Self:
        location = runner.share(graph) if runner else str(graph.absolute())
        return cls(location, DetectorSettings.beside(graph).model_dump_json())


@lru_cache(maxsize=1)
def load(shared: SharedDetector) -> Detector:
    settings = DetectorSettings.model_validate_json(shared.settings)
    return Detector(storage.read(shared.location), "the detector", settings)


def fingerprint(graph: Path) -> str:
    return DetectorSettings.beside(graph).fingerprint(files.file_hash(graph))
