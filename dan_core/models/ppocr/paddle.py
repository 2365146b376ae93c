"""A PP-OCR recogniser as a model of ours: its body is the encoder, its classifier the CTC head."""

import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from ruamel.yaml import YAML, YAMLError

from dan_core.errors import UserError
from dan_core.images.settings import InputSettings, ViewSettings
from dan_core.io import onnx_runtime
from dan_core.models.model_folder import Description
from dan_core.models.network import Network
from dan_core.models.ppocr import onnx_import
from dan_core.models.ppocr.imported_graph import Origin
from dan_core.models.ppocr.model_files import RecognizerFiles
from dan_core.models.ppocr.operators import OPERATORS
from dan_core.models.settings import AlignmentSettings, EncoderSettings, ModelSettings
from dan_core.models.weights import untrained
from dan_core.text import bidi

_HEIGHT = 48
"""PP-OCR's input height since version 3. It is used unless the graph states its own."""


def convert(source: RecognizerFiles) -> tuple[Description, Network]:
    """The recogniser, checked against ONNX Runtime's run of the original."""
    path = source.graph
    model = onnx_import.load(path)
    _require_recogniser(path, model.graph)
    try:
        return _convert(source, model)
    except UserError:
        raise
    except Exception as error:  # ONNX's, ONNX Runtime's and PyTorch's errors share no base class.
        raise UserError(
            f"{path} cannot be imported ({str(error)[:300]}). Give a PP-OCR recogniser that "
            "Paddle2ONNX exported with a variable batch size and width."
        ) from None


def _convert(source: RecognizerFiles, model: onnx.ModelProto) -> tuple[Description, Network]:
    path, classifier = source.graph, onnx_import.find_classifier(model.graph)
    if classifier is None:
        raise UserError(f"{path} does not end in a CTC classifier. Give a PP-OCR recogniser.")
    classes, features = classifier.weight.shape
    entries = _character_dict(source, model, classes)
    graph = onnx_import.simplified(model, classifier.features)
    if unknown := {node.op_type for node in graph.node} - OPERATORS.keys():
        raise onnx_import.unsupported(path, unknown)
    imported, weights = onnx_import.as_imported_graph(graph, features)
    single = {token: entry for token, entry in enumerate(entries, start=1) if len(entry) == 1}
    if lost := len(entries) - len(single):
        warnings.warn(f"{path}: {lost} classes are not one character, and are left out")
    alphabet, kept = "".join(single.values()), [0, *single]
    left, right = bidi.strong_counts(alphabet)
    height = max(model.graph.input[0].type.tensor_type.shape.dim[2].dim_value, 0) or _HEIGHT
    description = Description(
        model=ModelSettings(
            input=InputSettings(height=height, fit="natural", channels=3, standardise=False),
            encoder=EncoderSettings(kind="imported", context="none"),
            alignment=AlignmentSettings(kind="ctc"),
            gate="none",
        ),
        alphabet=alphabet,
        views=ViewSettings(),
        direction="rtl" if right > left else "ltr",
        # PaddleX passes an Arabic model's output through `get_display`.
        knows_direction=not right,
        marks_first=bool(right),
        origin=Origin(source=source.name, sha256=source.sha256, licence=source.licence),
        program=imported,
    )
    network = untrained(description)
    state = {f"encoder.levels.0.weights.{n}": array for n, array in enumerate(weights)}
    state |= {"ctc_head.weight": classifier.weight[kept], "ctc_head.bias": classifier.bias[kept]}
    network.load_state_dict({name: torch.tensor(array) for name, array in state.items()})
    _require_same_output(network, model, height, kept)
    return description, network


def _require_recogniser(path: Path, graph: onnx.GraphProto) -> None:
    rank = len(graph.output[0].type.tensor_type.shape.dim)
    if rank in (2, 4):
        kind = "a text detector" if rank == 4 else "a classifier of whole images"
        raise UserError(
            f"{path} is {kind}, not a recogniser. Give the model with `rec` in its name."
        )


def _character_dict(source: RecognizerFiles, model: onnx.ModelProto, classes: int) -> list[str]:
    """What each class after the blank stands for."""
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if "character" in metadata:
        entries = metadata["character"].removesuffix("\n").split("\n")
    else:
        entries = _dict_from_yaml(source.settings) if source.settings else []
    if not entries:
        raise UserError(
            f"{source.graph} does not list its characters. Put the model's inference.yml, with "
            "its `character_dict`, beside it."
        )
    if classes - len(entries) not in (1, 2):
        raise UserError(
            f"{source.graph} has {classes:,} classes, but {len(entries):,} characters are listed "
            "for it. Use the inference.yml that came with this model."
        )
    return [*entries, " "][: classes - 1]


def _dict_from_yaml(settings: Path) -> list[str]:
    try:
        # The base loader takes every scalar for text, so that `1` and `~` stay characters.
        entries = YAML(typ="base").load(settings)["PostProcess"]["character_dict"]
    except YAMLError as error:
        raise UserError(f"{settings} is not valid YAML. Download it again.\n{error}") from None
    except (KeyError, TypeError):
        return []
    return [str(entry) for entry in entries]


@torch.no_grad()
def _require_same_output(
    network: Network, model: onnx.ModelProto, height: int, kept: list[int]
) -> None:
    original = onnx_runtime.session(model.SerializeToString())
    noise = np.random.default_rng(0)
    for batch, width in ((1, 64), (2, 104)):
        images = noise.uniform(-1, 1, (batch, 3, height, width)).astype(np.float32)
        scores = original.run(None, {original.get_inputs()[0].name: images[:, ::-1].copy()})[0]
        expected = torch.from_numpy(scores)
        is_softmax = scores.min() >= 0 and np.allclose(scores.sum(axis=2), 1, atol=1e-3)
        expected = (expected.log() if is_softmax else expected)[:, :, kept].softmax(dim=2)
        found = network.eval().encode(torch.from_numpy(images)).ctc
        if found is None or not torch.allclose(found.exp(), expected, atol=5e-3):
            raise ValueError("in PyTorch it gives other results than in ONNX Runtime")
