"""A recogniser's network, composed from its settings: encoder, alignment and decoder."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.models.decoder import Decoder, Encoded, Labels
from dan_core.models.decoupled import CamDecoder, CountingDecoder
from dan_core.models.encoders import Encoder, Scale
from dan_core.settings import ModelSettings
from dan_core.text import END

_DECODERS: dict[str, Callable[[ModelSettings, list[Scale], int], Decoder]] = {
    "cam": CamDecoder,
    "counting": CountingDecoder,
}


@dataclass
class Batch:
    images: Tensor
    """`(batch, channels, height, width)`"""
    labels: Labels
    gate_targets: Tensor
    """`(batch, steps)`"""

    def to(self, device: torch.device) -> "Batch":
        labels = Labels(self.labels.tokens.to(device), self.labels.lengths.to(device))
        return Batch(self.images.to(device), labels, self.gate_targets.to(device))


class Network(nn.Module):
    def __init__(self, settings: ModelSettings, classes: int) -> None:
        super().__init__()
        self.settings = settings
        self.encoder = Encoder(settings.encoder, settings.input)
        self.dropout = nn.Dropout(settings.encoder.dropout)
        self.ctc_head = nn.Linear(self.encoder.channels, classes) if settings.ctc else None
        self.decoder = _DECODERS[settings.alignment.kind](settings, self.encoder.scales, classes)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def encode(self, images: Tensor) -> Encoded:
        maps = self.encoder(images.contiguous(memory_format=torch.channels_last))
        if self.ctc_head is None:
            return Encoded(maps, None)
        columns = self.dropout(maps[-1].mean(dim=2).transpose(1, 2))
        return Encoded(maps, self.ctc_head(columns).float().log_softmax(dim=2))

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Each sample's losses `(batch,)`, summed over its steps: `text`, `gate` and `ctc`."""
        labels = batch.labels
        encoded = self.encode(batch.images)
        previous = F.pad(labels.tokens[:, :-1], (1, 0), value=END)
        decoded = self.decoder(self.decoder.prepare(encoded, labels), previous, {}, 0)

        live = torch.arange(previous.shape[1], device=previous.device) <= labels.lengths[:, None]
        chosen = decoded.log_probs.gather(2, labels.tokens[:, :, None]).squeeze(2)
        losses = {"text": -(chosen * live).sum(dim=1)}  # DAN, equation 5
        if decoded.gate is not None:  # the gate paper's equation 14
            losses["gate"] = ((decoded.gate - batch.gate_targets) ** 2 * live).sum(dim=1)
        if encoded.ctc is not None:
            losses["ctc"] = F.ctc_loss(
                encoded.ctc.transpose(0, 1),
                labels.tokens,
                torch.full_like(labels.lengths, encoded.ctc.shape[1]),
                labels.lengths,
                reduction="none",
                zero_infinity=True,
            )
        return losses
