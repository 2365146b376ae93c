"""Each paper's recipe, once resolved, holds the numbers of the paper or of its authors' code."""

from operator import attrgetter

import pytest

from stages.train import optimizers
from tests.support.params import params

DAN = {
    "model.alignment.kind": "cam",
    "model.ctc": False,
    "model.gate": "none",
    "model.decoder.context_lstm": True,
    "model.decoder.context_dropout": 0.3,
    "model.decoder.dropout": 0,
    "train.init": "he",
    "train.clip": 20,
    "train.clip_each": True,
}
SCENE = DAN | {
    "model.input.height": 32,
    "model.input.width": 128,
    "model.max_length": 25 - 1,
    "model.alignment.depth": 8,
    "model.alignment.width": 64,
    "model.decoder.bidirectional": True,
    "model.decoder.output_dropout": 0,
    "train.optimizer": "adadelta",
}
HAND = DAN | {
    "model.input.height": 192,
    "model.input.width": 2048,
    "model.max_length": 150 - 1,
    "model.alignment.depth": 14,
    "model.alignment.width": 128,
    "model.decoder.output_dropout": 0.7,
    "train.optimizer": "sgd",
    "train.batch_size": 24,
}
GATE = {
    "model.alignment.kind": "bahdanau",
    "model.encoder.context": "lstm",
    "model.encoder.context_layers": 2,
    "model.decoder.hidden": 256,
    "model.gate": "add",
    "model.ctc": False,
    "priors.supervision": "root",
    "train.gate_weight": 1,
    "train.gate_loss": "mean",
    "train.batch_size": 64,
}
PUBLISHED = {
    "dan-1d": SCENE | {"model.encoder.form": "1d"},
    "dan-2d": SCENE | {"model.encoder.form": "2d"},
    "dan-iam": HAND | {"train.steps": 100 * 2295},
    "dan-rimes": HAND | {"train.steps": 100 * round(10_188 / 24 + 0.5), "evaluate.voting": "crops"},
    "aeg": GATE | {"model.input.height": 32, "model.input.width": 100},
    "aster-aeg": GATE | {"model.rectifier.kind": "tps", "model.input.width": 256},
    "moran-aeg": GATE | {"model.rectifier.kind": "offsets", "model.alignment.blend": True},
    "conv-attention": {
        "model.encoder.kind": "resnet34",
        "model.input.height": 128,
        "model.input.width": 400,
        "model.decoder.hidden": 512,
        "model.decoder.blocks": 1,
        "model.decoder.heads": 8,
        "train.batch_size": 152,
        "evaluate.beam": 5,
        "evaluate.voting": "tilts",
    },
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_recipe_has_its_papers_values(name):
    resolved = params(name)
    assert {key: attrgetter(key)(resolved) for key in PUBLISHED[name]} == PUBLISHED[name]
    if "synth90k" in resolved.data.train:
        assert not resolved.data.sets["synth90k"].own_splits


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("dan-1d", {0: 1, 656_249: 1, 656_250: 0.1}),  # after the third of four epochs
        ("dan-iam", {45_899: 0.1, 20 * 2295: 0.03162, 40 * 2295: 0.01, 229_499: 0.001}),
        ("aeg", {0: 1, 799_999: 0.1, 800_000: 0.01}),
        ("conv-attention", {0: 1, 366_999: 0.01}),
        ("words", {0: 0.012 / 101, 100: 0.012, 900: 0.012, 1950: 0.006}),
    ],
)
def test_the_rate_at_known_steps(name, rates):
    train = params(name).train
    assert {step: optimizers.learning_rate(step, train) for step in rates} == pytest.approx(
        rates, rel=1e-3
    )
