"""The convolutional-attention paper's decoder: Transformer blocks over 2D features."""

import torch
from torch import Tensor, nn

from dan_core.models.attention import Attention, positional_encoding
from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Decoded, Decoder, Encoded, Tensors, as_maps
from dan_core.models.encoders.base import Scale
from dan_core.models.settings import DecoderSettings, ModelSettings


class TransformerDecoder(Decoder):
    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        decoder, channels = settings.decoder, scales[-1].channels
        super().__init__(settings, classes, decoder.hidden)
        self.project = (
            nn.Identity() if channels == decoder.hidden else nn.Linear(channels, decoder.hidden)
        )
        self.blocks = [_Block(decoder) for _ in range(decoder.blocks)]
        self.stack = nn.ModuleList(self.blocks)
        self.auxiliary = decoder.auxiliary
        self.output_dropout = nn.Dropout(decoder.output_dropout)
        self.classifier = nn.Linear(decoder.hidden, classes)

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        features = self.project(encoded.maps[-1].permute(0, 2, 3, 1))
        return {str(n): block.on_image.pairs(features) for n, block in enumerate(self.blocks)}

    def first_state(self, memory: Tensors) -> Tensors:
        return {
            str(number): memory["0"].flatten(1, 2)[:, :0]
            for number, block in enumerate(self.blocks)
            if block.on_text is not None
        }

    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        positions = torch.arange(start, start + previous.shape[1], device=previous.device)
        x = self.embed(previous, start)
        x = x + positional_encoding(positions, x.shape[2])
        future = torch.arange(start + previous.shape[1], device=x.device) > positions[:, None]
        outputs, kept = [], {}
        for number, block in enumerate(self.blocks):
            name = str(number)
            if block.on_text is not None:
                pairs = block.on_text.pairs(x)
                kept[name] = torch.cat([state[name], pairs], dim=1) if state else pairs
            x, attention = block(x, kept.get(name), future, memory[name].flatten(1, 2))
            outputs.append(x)
        *earlier, log_probs = (
            self.classifier(self.output_dropout(output)).float().log_softmax(dim=2)
            for output in (outputs if self.auxiliary and self.training else outputs[-1:])
        )
        return Decoded(log_probs, kept, None, as_maps(attention, memory["0"]), earlier)


class _Block(nn.Module):
    def __init__(self, settings: DecoderSettings) -> None:
        super().__init__()
        size = settings.hidden
        self.on_text = Attention(size, settings.heads) if settings.self_attention else None
        self.on_image = Attention(size, settings.heads)
        self.feed_forward = nn.Sequential(
            nn.Linear(size, 4 * size), nn.ReLU(), nn.Linear(4 * size, size)
        )
        self.norms = nn.ModuleList(nn.LayerNorm(size) for _ in range(2 + settings.self_attention))
        self.dropout = nn.Dropout(settings.dropout)

    def forward(
        self, x: Tensor, text: Tensor | None, future: Tensor, image: Tensor
    ) -> tuple[Tensor, Tensor]:
        if self.on_text is not None:
            x = self.norms[2](x + self.dropout(self.on_text(x, text, future)[0]))
        seen, attention = self.on_image(x, image)
        x = self.norms[0](x + self.dropout(seen))
        return self.norms[1](x + self.dropout(self.feed_forward(x))), attention
