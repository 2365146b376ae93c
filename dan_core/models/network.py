"""A recogniser's network, composed from its settings: rectifier, encoder, alignment and decoder."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.models import rectifiers
from dan_core.models.coupled import BahdanauDecoder, LuongDecoder
from dan_core.models.decoder import Decoder, Encoded, Labels
from dan_core.models.decoupled import CamDecoder, CountingDecoder
from dan_core.models.encoders import Encoder, Scale
from dan_core.models.layers import as_columns, reverse
from dan_core.models.polarity import light_ink
from dan_core.models.transformer import TransformerDecoder
from dan_core.settings import ModelSettings
from dan_core.text import END

_DECODERS: dict[str, Callable[[ModelSettings, list[Scale], int], Decoder]] = {
    "cam": CamDecoder,
    "counting": CountingDecoder,
    "bahdanau": BahdanauDecoder,
    "luong": LuongDecoder,
    "transformer": TransformerDecoder,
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

    def backwards(self) -> "Batch":
        """The same images with their labels read from the right."""
        lengths = self.labels.lengths
        # A gate target lies between two characters, and the zeros at both ends swap places.
        targets = reverse(self.gate_targets, lengths + 1)
        return Batch(self.images, Labels(reverse(self.labels.tokens, lengths), lengths), targets)


class Network(nn.Module):
    def __init__(self, settings: ModelSettings, classes: int) -> None:
        super().__init__()
        self.settings = settings
        rectifier = rectifiers.RECTIFIERS.get(settings.rectifier.kind)
        self.rectifier = (
            rectifier(settings.rectifier, settings.input.channels) if rectifier else None
        )
        self.encoder = Encoder(settings.encoder, settings.encoder_input)
        self.dropout = nn.Dropout(settings.encoder.dropout)
        self.ctc_head = nn.Linear(self.encoder.channels, classes) if settings.ctc else None
        build, scales = _DECODERS[settings.alignment.kind], self.encoder.scales
        self.decoder = build(settings, scales, classes)
        self.backward_decoder = (
            build(settings, scales, classes) if settings.decoder.bidirectional else None
        )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    @property
    def decoders(self) -> list[Decoder]:
        """The one that reads from the left, then any that reads from the right."""
        return [decoder for decoder in (self.decoder, self.backward_decoder) if decoder is not None]

    def encode(self, images: Tensor) -> Encoded:
        grid = None
        if self.settings.input.one_polarity:
            images = light_ink(images)
        if self.rectifier is not None:
            grid = self.rectifier(images)
            images = rectifiers.sample(images, grid)
        maps = self.encoder(images.contiguous(memory_format=torch.channels_last))
        if self.ctc_head is None:
            return Encoded(maps, None, grid)
        columns = self.dropout(as_columns(maps[-1]))
        return Encoded(maps, self.ctc_head(columns).float().log_softmax(dim=2), grid)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Each sample's losses `(batch,)`, summed over its steps: `text`, `gate` and `ctc`."""
        encoded = self.encode(batch.images)
        losses = _decoder_losses(self.decoder, encoded, batch)
        if self.backward_decoder is not None:
            other = _decoder_losses(self.backward_decoder, encoded, batch.backwards())
            losses = {name: (loss + other[name]) / 2 for name, loss in losses.items()}
        if encoded.ctc is not None:
            losses["ctc"] = F.ctc_loss(
                encoded.ctc.transpose(0, 1),
                batch.labels.tokens,
                torch.full_like(batch.labels.lengths, encoded.ctc.shape[1]),
                batch.labels.lengths,
                reduction="none",
                zero_infinity=True,
            )
        return losses


def _decoder_losses(decoder: Decoder, encoded: Encoded, batch: Batch) -> dict[str, Tensor]:
    labels = batch.labels
    previous = F.pad(labels.tokens[:, :-1], (1, 0), value=END)
    decoded = decoder(decoder.prepare(encoded, labels), previous, {}, 0)
    live = torch.arange(previous.shape[1], device=previous.device) <= labels.lengths[:, None]
    log_probs = torch.stack([decoded.log_probs, *decoded.auxiliary]).mean(dim=0)
    chosen = log_probs.gather(2, labels.tokens[:, :, None]).squeeze(2)
    losses = {"text": -(chosen * live).sum(dim=1)}  # DAN, equation 5
    if decoded.gate is not None:  # the gate paper's equation 14
        losses["gate"] = ((decoded.gate - batch.gate_targets) ** 2 * live).sum(dim=1)
    return losses
