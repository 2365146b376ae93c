"""Finding the files of a PP-OCR model that is named `ppocr`, by a hub address or by a path."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files, hub
from dan_core.io.hub import Repository
from dan_core.models import model_folder
from dan_core.models.ppocr.imported_graph import Origin

PPOCR = "ppocr"
PINNED = Repository(
    "PaddlePaddle/PP-OCRv6_small_rec_onnx", "b8f84f0b80c529de40b4fbb3544b84fa7233a513"
)
PINNED_SHA256 = "5435fd747c9e0efe15a96d0b378d5bd157e9492ed8fd80edf08f30d02fa24634"
PINNED_DETECTOR = Repository(
    "PaddlePaddle/PP-OCRv6_small_det_onnx", "28fe5895c24fd108c19eb3e8479f4ab385fbfc62"
)
PINNED_DETECTOR_SHA256 = "d73e0058b7a8086bbd57f3d10b8bcd4ff95363f67e06e2762b5e814fe9c9410e"
_GRAPH, _SETTINGS, _CARD = "inference.onnx", "inference.yml", "README.md"
_UNSTATED = "not stated with the file (PaddleOCR's own models are Apache-2.0)"


@dataclass(frozen=True)
class RecognizerFiles:
    name: str
    graph: Path
    sha256: str
    settings: Path | None
    """The file that lists the characters, unless the graph does."""
    licence: str


def find(model: str) -> RecognizerFiles | None:
    """A PP-OCR recogniser's files, or None if `model` names none. A local `ppocr` folder wins."""
    path = Path(model)
    if model.startswith(hub.SCHEME):
        return _download(Repository.from_url(model))
    if model == PPOCR and not path.exists():
        return _download(PINNED, PINNED_SHA256)
    if path.is_dir() and not (path / model_folder.DESCRIPTION).exists():
        graph = _graph_in(path)
        return _local(graph) if graph else None
    if path.suffix.lower() != ".onnx" or path.is_dir():
        return None
    if not path.exists():
        raise UserError(f"{path} does not exist. Correct the path.")
    if path.name == model_folder.GRAPH and path.with_name(model_folder.DESCRIPTION).exists():
        raise UserError(f"{path} is part of a model folder. Give the folder, {path.parent}.")
    return _local(path)


def detector(name: str) -> Path:
    """The graph of a PP-OCR detector."""
    path = Path(name)
    if name.startswith(hub.SCHEME):
        return _download_detector(Repository.from_url(name), None)
    if name == PPOCR and not path.exists():
        return _download_detector(PINNED_DETECTOR, PINNED_DETECTOR_SHA256)
    graph = _graph_in(path, "detector") if path.is_dir() else path
    if graph is None or not graph.is_file():
        raise UserError(f"there is no detector at {path}. Give its .onnx file, or `{PPOCR}`.")
    return graph


def detector_origin(name: str) -> Origin:
    graph = detector(name)
    sha256 = files.file_hash(graph)
    if sha256 == PINNED_DETECTOR_SHA256:
        return Origin(source=str(PINNED_DETECTOR), sha256=sha256, licence="Apache-2.0")
    source = name if name.startswith(hub.SCHEME) else graph.name
    return Origin(source=source, sha256=sha256, licence=_licence(graph.with_name(_CARD)))


def _graph_in(folder: Path, kind: str = "recogniser") -> Path | None:
    found = sorted(folder.glob("*.onnx"))
    likely = [p for p in found if p.name == _GRAPH or kind[:3] in p.name.lower()] or found
    if len(likely) > 1:
        names = ", ".join(path.name for path in likely)
        raise UserError(f"{folder} holds several models ({names}). Give the {kind}'s file.")
    return likely[0] if likely else None


def _local(graph: Path) -> RecognizerFiles:
    beside = (graph.with_suffix(".yml"), graph.with_name(_SETTINGS))
    settings = next((path for path in beside if path.is_file()), None)
    sha256 = files.file_hash(graph)
    licence = "Apache-2.0" if sha256 == PINNED_SHA256 else _licence(graph.with_name(_CARD))
    return RecognizerFiles(graph.name, graph, sha256, settings, licence)


def _checked_graph(repository: Repository, sha256: str | None) -> Path:
    graph = repository.get(_GRAPH)
    if sha256 and files.file_hash(graph) != sha256:
        graph.resolve().unlink()  # Or the cache would give the same file next time.
        raise UserError(
            f"{_GRAPH} from {repository} does not have the checksum {sha256}, so it was deleted. "
            "Try again, or check HF_ENDPOINT."
        )
    return graph


def _download_detector(repository: Repository, sha256: str | None) -> Path:
    """Its settings then lie beside it. A cache may hold the graph alone, with no network."""
    graph = _checked_graph(repository, sha256)
    try:
        replace(repository, revision=graph.parent.name).find(_SETTINGS)
    except UserError as error:
        warnings.warn(f"{error} Until then, the detector runs with default settings.")
    return graph


def _download(repository: Repository, sha256: str | None = None) -> RecognizerFiles:
    graph = _checked_graph(repository, sha256)
    commit = replace(repository, revision=graph.parent.name)
    commit.find(_SETTINGS)
    if not sha256:
        commit.find(_CARD)
    return replace(_local(graph), name=str(commit))


def _licence(card: Path) -> str:
    """From the front matter of a model card."""
    text = card.read_text("utf-8", errors="replace") if card.is_file() else ""
    match = re.match(r"\s*---\s*\n(?:(?!---).*\n)*?license:[ \t]*(\S.*)", text)
    return match[1].strip(" \r'\"") if match else _UNSTATED
