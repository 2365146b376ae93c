"""Luong's attention decoder, which DAN is compared with."""

import torch
from torch import Tensor, nn

from dan_core.models.decoders.base import Tensors
from dan_core.models.decoders.coupled import CoupledDecoder
from dan_core.models.encoders.base import Scale
from dan_core.models.settings import ModelSettings


class LuongDecoder(CoupledDecoder):
    """Luong's general score with input feeding: update the state, then attend from it."""

    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, scales, classes)
        self.gru = nn.GRUCell(settings.decoder.embedding + self.hidden, self.hidden)
        self.combine = nn.Linear(self.channels + self.hidden, self.hidden, bias=False)

    def step(self, memory: Tensors, embedded: Tensor, state: Tensors) -> Tensors:
        hidden = self.gru(
            self.dropout(torch.cat([embedded, state["output"]], dim=1)), state["hidden"]
        )
        # The keys' weights could absorb this scale, so it is still Luong's general score.
        scores = (memory["keys"] @ hidden[:, :, None])[:, :, 0] * self.hidden**-0.5
        weights, context = self.attend(memory, scores)
        output = torch.tanh(self.combine(torch.cat([context, hidden], dim=1)))
        return {"attention": weights, "hidden": hidden, "output": output}
