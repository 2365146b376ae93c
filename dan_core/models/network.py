"""A recogniser's network, composed from its settings: rectifier, encoder, alignment and decoder."""

from pkgutil import resolve_name

import torch
from torch import Tensor, nn

from dan_core.models import losses, rectifiers
from dan_core.models.batch import Batch
from dan_core.models.decoders.base import Decoder, Encoded
from dan_core.models.encoders.encoder import Encoder
from dan_core.models.kept_head import KeptHead, either_case
from dan_core.models.layers import as_columns
from dan_core.models.polarity import light_ink
from dan_core.models.ppocr.imported_graph import ImportedGraph
from dan_core.models.settings import ModelSettings


class Network(nn.Module):
    def __init__(
        self,
        settings: ModelSettings,
        classes: int,
        graph: ImportedGraph | None = None,
        kept: str = "",
    ) -> None:
        """The last of the `classes` are the `kept` characters, which only the CTC head knows."""
        super().__init__()
        classes -= len(kept)
        self.settings = settings
        rectifier = rectifiers.RECTIFIERS.get(settings.rectifier.kind)
        self.rectifier = (
            rectifier(settings.rectifier, settings.input.channels) if rectifier else None
        )
        self.encoder = Encoder(settings.encoder, settings.encoder_input, graph)
        self.dropout = nn.Dropout(settings.encoder.dropout)
        self.ctc_head = nn.Linear(self.encoder.channels, classes) if settings.ctc else None
        self.twin_ctc_head = None
        """Where labels have one case, it keeps what a base model knew of the other."""
        if settings.ctc and settings.case != "any":
            self.twin_ctc_head = nn.Linear(self.encoder.channels, classes)
        self.kept = None
        if settings.ctc and kept:
            self.kept = KeptHead(self.encoder.channels, kept, settings.case)
        build, scales = resolve_name(settings.alignment.part.builder), self.encoder.scales
        self.decoder: Decoder = build(settings, scales, classes)
        self.backward_decoder: Decoder | None = (
            build(settings, scales, classes) if settings.decoder.bidirectional else None
        )
        self.decoder.has_kept = self.kept is not None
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
        logits = self.ctc_head(columns).float()
        if self.twin_ctc_head is not None:
            logits = either_case(logits, self.twin_ctc_head(columns).float())
        if self.kept is not None and self.twin_ctc_head is None and torch.onnx.is_in_onnx_export():
            logits = self.kept.joined(columns, self.ctc_head)
        elif self.kept is not None:
            logits = self.kept(columns, logits)
        return Encoded(maps, logits.log_softmax(dim=2), grid)

    def forward(self, batch: Batch) -> dict[str, Tensor]:
        """Each sample's losses `(batch,)`, summed over its steps: `text`, `gate` and `ctc`."""
        encoded = self.encode(batch.images)
        found = losses.decoder_losses(self.decoder, encoded, batch)
        if self.backward_decoder is not None:
            other = losses.decoder_losses(self.backward_decoder, encoded, batch.backwards())
            found = {name: (loss + other[name]) / 2 for name, loss in found.items()}
        if encoded.ctc is not None:
            found["ctc"] = losses.ctc(encoded.ctc, batch.labels)
        return found
