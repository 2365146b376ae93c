"""Feature encoders: an image in, feature maps at several scales out (DAN, equation 1)."""

from pkgutil import resolve_name

import torch
from torch import Tensor, nn

from dan_core.images.settings import InputSettings
from dan_core.models.attention import positional_encoding
from dan_core.models.encoders.base import Levels
from dan_core.models.encoders.contexts import CONTEXTS
from dan_core.models.ppocr.imported_graph import ImportedGraph
from dan_core.models.settings import EncoderSettings


class Encoder(nn.Module):
    def __init__(
        self, settings: EncoderSettings, image: InputSettings, graph: ImportedGraph | None = None
    ) -> None:
        super().__init__()
        build = resolve_name(settings.part.builder)
        levels: Levels = build(settings, image, graph) if graph else build(settings, image)
        self.levels = nn.ModuleList(module for module, _ in levels)
        self.scales = [scale for _, scale in levels]
        self.channels = self.scales[-1].channels
        self.context = CONTEXTS[settings.context](self.channels, settings)
        self.one_row = settings.form != "2d"
        self.positions = settings.positions

    def forward(self, images: Tensor) -> list[Tensor]:
        """Maps of `(batch, channels, height, width)`, fine to coarse. The last is the features."""
        maps = [images]
        for level in self.levels:
            maps.append(level(maps[-1]))
        features = maps.pop()
        if self.one_row and features.shape[2] > 1:
            features = features.mean(dim=2, keepdim=True)
        features = self.context(features)
        if self.positions:
            columns = torch.arange(features.shape[3], device=features.device)
            encoding = positional_encoding(columns, self.channels).T[:, None]
            features = features + encoding.to(features)
        return [*maps[1:], features]
