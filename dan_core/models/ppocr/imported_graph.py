"""What a model folder records about an imported network: its operations, and where it came from."""

from dan_core.settings import Settings

IMAGES = "images"
"""The name of the graph's input: `(batch, 3, height, width)`, in blue, green and red."""


class Operation(Settings):
    kind: str
    """An operator of ONNX's opset 20."""
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, int | float | str | list[int]]


class Constant(Settings):
    shape: list[int]
    values: list[int] | list[float]


class ImportedGraph(Settings):
    """A recogniser's graph without its classifier."""

    operations: list[Operation]
    weights: dict[str, list[int]]
    """The shape of each trainable value, in order of use."""
    constants: dict[str, Constant]
    output: str
    """`(batch, columns, features)`"""
    features: int


class Origin(Settings):
    """The pretrained network that a model descends from."""

    source: str
    sha256: str
    licence: str
