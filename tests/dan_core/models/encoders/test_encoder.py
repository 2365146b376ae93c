import pytest
import torch

from dan_core.errors import UserError
from dan_core.images.settings import InputSettings
from dan_core.models.encoders.encoder import Encoder
from dan_core.models.encoders.resnet import ResNet
from dan_core.models.settings import EncoderSettings
from dan_core.models.transfer import load_backbone


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


@pytest.mark.parametrize(
    ("form", "size", "features"),
    [
        ("2d", (32, 128), (512, 8, 32)),
        ("1d", (32, 128), (512, 1, 32)),
        ("handwriting", (192, 2048), (256, 1, 128)),
    ],
)
def test_dan_encoder_has_the_papers_size(form, size, features):
    with torch.device("meta"):
        encoder = Encoder(EncoderSettings(kind="dan", form=form, context="none"), InputSettings())
        maps = encoder(torch.zeros(2, 1, *size))
    assert maps[-1].shape[1:] == features
    assert count(encoder.levels[:6]) == 12_994_208
    if form == "handwriting":
        assert maps[-2].shape[1:] == (512, 3, 128)


@pytest.mark.parametrize(
    ("kind", "with_classifier"),
    [("resnet34", 21_797_672), ("resnet50", 25_557_032), ("resnet152", 60_192_808)],
)
def test_resnets_are_the_standard_ones(kind, with_classifier):
    with torch.device("meta"):
        network = ResNet(kind, 3)
    assert count(network) + 1000 * (network.channels + 1) == with_classifier
    assert {"bn1.running_mean", "layer2.0.downsample.1.weight"} <= network.state_dict().keys()


def test_imagenet_weights_load_into_a_grey_resnet():
    weights, grey = (
        ResNet("resnet34", 3).state_dict() | {"fc.bias": torch.zeros(1000)},
        ResNet("resnet34", 1),
    )
    load_backbone(weights, grey)
    assert torch.equal(grey.conv1.weight[:, 0], weights["conv1.weight"].sum(dim=1))
    assert torch.equal(grey.layer4[2].conv2.weight, weights["layer4.2.conv2.weight"])
    with pytest.raises(UserError, match=r"layer1\.0\.conv1"):
        load_backbone(weights, ResNet("resnet50", 3))
