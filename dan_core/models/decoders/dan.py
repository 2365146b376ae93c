"""DAN's decoupled decoder (equations 2 to 4), over either alignment."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.models.decoders.base import Decoded, Decoder, Tensors
from dan_core.models.encoders.base import Scale
from dan_core.models.gate import Gate
from dan_core.models.layers import BiLSTM, full_precision
from dan_core.models.settings import ModelSettings


class DecoupledDecoder(Decoder):
    """A GRU over context vectors that are all known before the first character is read."""

    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, classes, settings.decoder.embedding)
        channels, hidden = scales[-1].channels, settings.decoder.hidden
        self.context_lstm = BiLSTM(channels, channels) if settings.decoder.context_lstm else None
        self.gate = None if settings.gate == "none" else Gate(settings.gate, channels, hidden // 2)
        self.gru = nn.GRU(settings.decoder.embedding + channels, hidden, batch_first=True)
        self.dropout = nn.Dropout(settings.decoder.dropout)
        self.context_dropout = nn.Dropout(settings.decoder.context_dropout)
        self.output_dropout = nn.Dropout(settings.decoder.output_dropout)
        self.classifier = nn.Linear(hidden, classes)

    def remember(self, contexts: Tensor, lengths: Tensor | None = None) -> Tensors:
        if self.context_lstm is not None:
            contexts = self.context_dropout(self.context_lstm(self.dropout(contexts), lengths))
        memory = {"contexts": contexts}
        if self.gate is not None:
            memory["gate"] = self.gate(contexts, F.pad(contexts[:, :-1], (0, 0, 1, 0)))
        return memory

    def first_state(self, memory: Tensors) -> Tensors:
        contexts = memory["contexts"]
        return {"hidden": contexts.new_zeros(contexts.shape[0], self.gru.hidden_size)}

    def step_limit(self, memory: Tensors) -> int:
        return memory["contexts"].shape[1]

    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        steps = slice(start, start + previous.shape[1])
        embedded, gate = self.embed(previous, start), None
        if self.gate is not None:
            gate = memory["gate"][:, steps]
            embedded = embedded * gate[:, :, None]
        inputs = self.dropout(torch.cat([embedded, memory["contexts"][:, steps]], dim=2))
        with full_precision(inputs):
            outputs, hidden = self.gru(inputs.float(), state["hidden"][None] if state else None)
        logits = self.classifier(self.output_dropout(outputs)).float()
        attention = memory["attention"][:, steps] if "attention" in memory else None
        return Decoded(
            self.normalise(logits, memory, steps), {"hidden": hidden[0]}, gate, attention
        )

    def normalise(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        return logits.log_softmax(dim=2)
