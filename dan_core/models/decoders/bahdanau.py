"""Bahdanau's attention decoder, for which the gate was first proposed."""

import torch
from torch import Tensor, nn

from dan_core.models.decoders.base import Tensors
from dan_core.models.decoders.coupled import CoupledDecoder
from dan_core.models.encoders.base import Scale
from dan_core.models.gate import Gate
from dan_core.models.settings import ModelSettings


class BahdanauDecoder(CoupledDecoder):
    """Equations 2 to 10 of the gate paper: attend from the last state, then update it."""

    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, scales, classes)
        self.query = nn.Linear(self.hidden, self.hidden, bias=False)
        self.score = nn.Linear(self.hidden, 1, bias=False)
        self.gate = (
            None
            if settings.gate == "none"
            else Gate(settings.gate, self.channels, self.hidden // 2)
        )
        self.gru = nn.GRUCell(settings.decoder.embedding + self.channels, self.hidden)

    def step(self, memory: Tensors, embedded: Tensor, state: Tensors) -> Tensors:
        scores = self.score(torch.tanh(memory["keys"] + self.query(state["hidden"])[:, None]))
        weights, context = self.attend(memory, scores[:, :, 0])
        new = {"attention": weights, "context": context}
        if self.gate is not None:
            new["gate"] = self.gate(context, state["context"])
            embedded = embedded * new["gate"][:, None]
        hidden = self.gru(self.dropout(torch.cat([embedded, context], dim=1)), state["hidden"])
        return new | {"hidden": hidden, "output": hidden}
