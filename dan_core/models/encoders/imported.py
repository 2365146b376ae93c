"""The body of a recogniser that was trained elsewhere, run from its imported graph."""

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.images.settings import InputSettings
from dan_core.models.encoders.base import Levels, Scale
from dan_core.models.ppocr.imported_graph import IMAGES, ImportedGraph
from dan_core.models.ppocr.operators import OPERATORS
from dan_core.models.settings import EncoderSettings


def levels(settings: EncoderSettings, image: InputSettings, graph: ImportedGraph) -> Levels:
    return [(Imported(graph), Scale(graph.features, (image.height, settings.column_width)))]


class Imported(nn.Module):
    def __init__(self, graph: ImportedGraph) -> None:
        super().__init__()
        if unknown := {operation.kind for operation in graph.operations} - OPERATORS.keys():
            raise UserError(
                f"this release cannot run the operations {', '.join(sorted(unknown))}. "
                "Upgrade dan-pipeline, or start from another recogniser, such as `ppocr`."
            )
        self.graph = graph
        self.weights = nn.ParameterList(torch.zeros(shape) for shape in graph.weights.values())
        constants = {
            name: torch.tensor(constant.values).reshape(constant.shape)
            for name, constant in graph.constants.items()
        }
        # Integers describe shapes, so they stay on the CPU. The rest follow the weights.
        self._integers = {name: c for name, c in constants.items() if not c.is_floating_point()}
        self._numbers = [name for name in constants if name not in self._integers]
        for number, name in enumerate(self._numbers):
            self.register_buffer(f"constant{number}", constants[name], persistent=False)
        self._last_use = {
            name: operation for operation in graph.operations for name in operation.inputs
        }

    def forward(self, images: Tensor) -> Tensor:
        """`(batch, 3, height, width)` in RGB to `(batch, features, 1, columns)`."""
        values = dict(zip(self.graph.weights, self.weights, strict=True)) | self._integers
        values |= zip(self._numbers, self.buffers(), strict=True)
        values[IMAGES] = images.flip(1)
        for operation in self.graph.operations:
            arguments = [values[name] if name else None for name in operation.inputs]
            made = OPERATORS[operation.kind](*arguments, **operation.attributes)
            values |= zip(operation.outputs, [made] if torch.is_tensor(made) else made, strict=True)
            for name in operation.inputs:  # Or a batch would hold every layer's result at once.
                if self._last_use[name] is operation:
                    values.pop(name, None)
        features: Tensor = values[self.graph.output]
        return features.transpose(1, 2)[:, :, None]
