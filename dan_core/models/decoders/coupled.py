"""What Bahdanau's and Luong's decoders share: where they look depends on what they have read."""

from abc import abstractmethod

import torch
from torch import Tensor, nn

from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Decoded, Decoder, Encoded, Tensors, as_maps
from dan_core.models.encoders.base import Scale
from dan_core.models.layers import full_precision
from dan_core.models.settings import ModelSettings


class CoupledDecoder(Decoder):
    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        decoder = settings.decoder
        super().__init__(settings, classes, decoder.embedding)
        self.channels, self.hidden = scales[-1].channels, decoder.hidden
        self.blend = settings.alignment.blend
        self.keys = nn.Linear(self.channels, self.hidden)
        self.dropout = nn.Dropout(decoder.dropout)
        self.output_dropout = nn.Dropout(decoder.output_dropout)
        self.classifier = nn.Linear(self.hidden, classes)

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        features = encoded.maps[-1].permute(0, 2, 3, 1)
        return {"features": features.float(), "keys": self.keys(features).flatten(1, 2).float()}

    def first_state(self, memory: Tensors) -> Tensors:
        features = memory["features"]
        sizes = {"hidden": self.hidden, "output": self.hidden, "context": self.channels}
        return {name: features.new_zeros(features.shape[0], n) for name, n in sizes.items()}

    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        features, state = memory["features"], state or self.first_state(memory)
        trail = []
        with full_precision(features):  # Casts cost more than these small steps.
            for embedded in self.embed(previous, start).unbind(dim=1):
                state = self.step(memory, embedded, state)
                trail.append(state)

        def stacked(name: str) -> Tensor:
            return torch.stack([step[name] for step in trail], dim=1)

        log_probs = self.classifier(self.output_dropout(stacked("output"))).float().log_softmax(2)
        attention = as_maps(stacked("attention"), features)
        return Decoded(log_probs, state, stacked("gate") if "gate" in state else None, attention)

    @abstractmethod
    def step(self, memory: Tensors, embedded: Tensor, state: Tensors) -> Tensors:
        """The next state, with this step's `output` and `attention`."""

    def attend(self, memory: Tensors, scores: Tensor) -> tuple[Tensor, Tensor]:
        """The weights `(batch, positions)` and the context that they pool."""
        weights = scores.float().softmax(dim=1)
        if self.blend and self.training and weights.shape[1] > 1:  # MORAN's fractional pickup
            left, share = int(torch.randint(weights.shape[1] - 1, ())), float(torch.rand(()))
            swapped = weights.clone()
            swapped[:, left : left + 2] = weights[:, left : left + 2].flip(1)
            weights = torch.lerp(weights, swapped, share)
        return weights, (weights[:, None] @ memory["features"].flatten(1, 2))[:, 0]
