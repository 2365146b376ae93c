import safetensors.torch
import torch
from huggingface_hub import constants

from dan_core.models.encoders.resnet import ResNet
from tests.support.ppocr import hub_serving
from tests.support.samples import make_set, write
from tests.support.training import new_loop, prepared


def test_encoder_weights_come_from_the_hub(tmp_path, monkeypatch):
    weights = ResNet("resnet18", 3).state_dict()
    write(tmp_path / "served/model.safetensors", safetensors.torch.save(weights))
    keys = {"model.encoder.kind": "resnet18", "train.encoder_weights": "hf://owner/resnet"}
    monkeypatch.chdir(tmp_path)
    with hub_serving(tmp_path / "served") as address:
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "ENDPOINT", address)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        inputs = prepared(make_set(tmp_path / "data", 4, 0), **keys)
    loaded = new_loop(inputs).network.encoder.levels[0].state_dict()
    assert torch.equal(loaded["layer4.1.conv2.weight"], weights["layer4.1.conv2.weight"])
