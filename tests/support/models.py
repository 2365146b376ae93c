"""Small models of every family."""

import numpy as np
import torch

from dan_core import Recognizer
from dan_core.models.model_folder import Description
from dan_core.models.network import Network
from dan_core.models.settings import ModelSettings
from tests.support.samples import draw

FAMILIES = {
    "cam": {},
    "cam-2d": {"encoder": {"form": "2d"}, "gate": "dot", "decoder": {"context_lstm": True}},
    "counting": {"alignment": {"kind": "counting"}, "decoder": {"context_lstm": True}},
    "bahdanau": {"alignment": {"kind": "bahdanau", "blend": True}, "gate": "concat"},
    "luong": {"alignment": {"kind": "luong"}, "gate": "none", "encoder": {"context": "lstm"}},
    "transformer": {
        "alignment": {"kind": "transformer"},
        "gate": "none",
        "encoder": {"form": "2d", "context": "attention", "positions": True},
        "decoder": {"blocks": 2, "auxiliary": True},
    },
    "no-self-attention": {
        "alignment": {"kind": "transformer"},
        "gate": "none",
        "decoder": {"self_attention": False},
    },
    "tps": {"rectifier": {"kind": "tps", "channels": 2}, "decoder": {"bidirectional": True}},
    "offsets": {"rectifier": {"kind": "offsets", "channels": 2}, "decoder": {"previous": "random"}},
    "no-previous": {"gate": "none", "decoder": {"previous": "none"}},
}


def small(family, classes=4, max_length=3):
    keys = dict(FAMILIES[family], max_length=max_length)
    keys["encoder"] = {"channels": [4, 4, 8, 8], "features": 16} | keys.get("encoder", {})
    keys["decoder"] = {"hidden": 16, "embedding": 8, "heads": 2} | keys.get("decoder", {})
    torch.manual_seed(1)
    network = Network(ModelSettings(**keys), classes)
    with torch.no_grad():  # Untrained outputs are nearly flat, and would hide mistakes.
        network.decoder.classifier.weight.mul_(8)
    return network.eval()


def memory_of(network, batch=3, size=(32, 128)):
    return network.decoder.prepare(network.encode(4 * torch.randn(batch, 1, *size)))


def untrained(family, **changes):
    network = small(family, max_length=9)
    settings = ModelSettings(**network.settings.model_dump() | changes)
    return Recognizer(Description(model=settings, alphabet="abc"), network)


TINY = {
    "model.input.width": 64,
    "model.max_length": 8,
    "model.encoder.channels": [8, 16, 24, 32],
    "model.encoder.features": 48,
    "model.alignment.width": 24,
    "model.alignment.depth": 4,
    "model.decoder.hidden": 48,
    "train.batch_size": 16,
    "train.warmup": 20,
    "train.augment_strength": 0.3,
}


PICTURES = [np.asarray(draw(text)) for text in ("a", "abc", "abc abd", "abcabc " * 9, "cab", "bb")]
