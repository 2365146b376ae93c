"""ResNet18, 34, 50 and 152 without their classifier (He et al. 2016).

Parameters have their customary names, so that an ImageNet state dict loads as it is.
"""

from torch import Tensor, nn

from dan_core.images.settings import InputSettings
from dan_core.models.encoders.base import Levels, Scale
from dan_core.models.layers import BatchNorm, conv_norm
from dan_core.models.settings import EncoderSettings

_DEPTHS = {
    "resnet18": (2, 2, 2, 2),
    "resnet34": (3, 4, 6, 3),
    "resnet50": (3, 4, 6, 3),
    "resnet152": (3, 8, 36, 3),
}


def levels(settings: EncoderSettings, image: InputSettings) -> Levels:
    network = ResNet(settings.kind, image.channels)
    return [(network, Scale(network.channels, (32, 32)))]


class ResNet(nn.Sequential):
    def __init__(self, kind: str, inputs: int) -> None:
        super().__init__()
        self.add_module("conv1", nn.Conv2d(inputs, 64, 7, 2, 3, bias=False))
        self.add_module("bn1", BatchNorm(64))
        self.add_module("relu", nn.ReLU(inplace=True))
        self.add_module("maxpool", nn.MaxPool2d(3, 2, 1))
        self.channels = 64
        for stage, depth in enumerate(_DEPTHS[kind]):
            width, blocks = 64 << stage, []
            for number in range(depth):
                stride = 2 if stage and not number else 1
                layers = [(width, 3, stride), (width, 3, 1)]
                if kind not in ("resnet18", "resnet34"):
                    layers = [(width, 1, 1), (width, 3, stride), (4 * width, 1, 1)]
                blocks.append(_Block(self.channels, layers, stride))
                self.channels = layers[-1][0]
            self.add_module(f"layer{stage + 1}", nn.Sequential(*blocks))


class _Block(nn.Module):
    def __init__(self, inputs: int, layers: list[tuple[int, int, int]], stride: int) -> None:
        """`layers` gives each convolution's channels, kernel and stride."""
        super().__init__()
        self.depth, channels = len(layers), inputs
        for number, (outputs, kernel, step) in enumerate(layers, start=1):
            conv, norm = conv_norm(channels, outputs, (kernel, kernel), (step, step))
            self.add_module(f"conv{number}", conv)
            self.add_module(f"bn{number}", norm)
            channels = outputs
        same = stride == 1 and inputs == channels
        self.downsample = (
            nn.Identity() if same else conv_norm(inputs, channels, (1, 1), (stride, stride))
        )

    def forward(self, x: Tensor) -> Tensor:
        y = x
        for number in range(1, self.depth + 1):
            y = self.get_submodule(f"conv{number}")(y if number == 1 else y.relu())
            y = self.get_submodule(f"bn{number}")(y)
        return (y + self.downsample(x)).relu_()
