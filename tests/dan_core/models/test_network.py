import itertools
import math

import numpy as np
import pytest
import torch
from pydantic import ValidationError

from dan_core.errors import UserError
from dan_core.images.settings import InputSettings
from dan_core.models import losses, rectifiers
from dan_core.models.attention import positional_encoding
from dan_core.models.batch import Batch, Labels
from dan_core.models.decoders.cam import pool
from dan_core.models.decoders.marks import UNMARKED, forced_marks, greedy_marks
from dan_core.models.encoders.encoder import Encoder
from dan_core.models.encoders.resnet import ResNet
from dan_core.models.gate import Gate
from dan_core.models.layers import conv_norm
from dan_core.models.network import Network
from dan_core.models.settings import EncoderSettings, ModelSettings, RectifierSettings
from dan_core.models.transfer import load_backbone
from dan_core.reading.beam_search import search
from tests.support.models import FAMILIES, memory_of, small

every_family = pytest.mark.parametrize("family", FAMILIES)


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


def test_conv_attention_has_the_papers_size():
    settings = ModelSettings(
        input={"height": 128, "width": 400, "channels": 3},
        encoder={"kind": "resnet34", "form": "2d", "context": "none"},
        alignment={"kind": "transformer"},
        decoder={"hidden": 512},
        gate="none",
        ctc=False,
    )
    network = Network(settings, 95)
    assert network.encode(torch.zeros(1, 3, 128, 400)).maps[-1].shape == (1, 512, 4, 13)
    assert 25e6 <= count(network) <= 26e6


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


def test_pooling_is_equation_2():
    attention = torch.tensor([[[[0.5, 0.5], [0, 0]], [[0, 0], [0.25, 0.75]]]])
    features = torch.tensor([[[[1.0, 3], [4, 8]], [[10, 20], [0, -4]]]])
    assert pool(attention, features).tolist() == [[[2, 15], [7, -3]]]


@pytest.mark.parametrize(
    ("kind", "logit"),
    [
        ("add", 2 * math.tanh(0.5 * 1 + 0.5 * 2 + 0.5 + (-1 * 3 + -1 * -2.5))),
        ("dot", (0.5 * 1 + 0.5 * 2) * (-1 * 3 + -1 * -2.5)),
        ("concat", 2 * math.tanh(1.5 + 0.5) + 2 * math.tanh(-0.5 - 1)),
    ],
)
def test_gates_are_equations_11_to_13(kind, logit):
    gate = Gate(kind, 2, 1)
    for name, parameter in gate.named_parameters():
        parameter.data.fill_({"current": 0.5, "previous": -1, "score": 2}[name.split(".")[0]])
    score = gate(torch.tensor([1.0, 2]), torch.tensor([3, -2.5]))
    assert score.item() == pytest.approx(1 / (1 + math.exp(-logit)))


def test_positional_encoding_is_equation_1():
    expected = [[0, 1, 0, 1], [math.sin(3), math.cos(3), math.sin(0.03), math.cos(0.03)]]
    assert np.allclose(positional_encoding(torch.tensor([0, 3]), 4), expected, atol=1e-6)


@pytest.mark.parametrize("kind", rectifiers.RECTIFIERS)
@pytest.mark.parametrize("training", [True, False])
def test_rectifiers_start_as_the_identity(kind, training):
    images = torch.rand(2, 1, 32, 100)
    rectifier = rectifiers.RECTIFIERS[kind](RectifierSettings(channels=2), 1).train(training)
    assert torch.allclose(rectifiers.sample(images, rectifier(images)), images, atol=1e-3)


def test_the_spline_follows_its_control_points():
    rectifier = rectifiers.ThinPlateSpline(RectifierSettings(channels=2), 1).eval()
    with torch.no_grad():
        rectifier.last.bias.mul_(0.5)
    assert torch.allclose(
        rectifier(torch.rand(1, 1, 64, 256))[0], rectifiers.identity_grid(32, 100) / 2, atol=1e-4
    )


@pytest.mark.parametrize("size", [(32, 128), (31, 101), (9, 8), (50, 333)])
def test_the_cam_takes_any_size_and_its_maps_sum_to_one(size):
    attention = memory_of(small("cam-2d"), size=size)["attention"]
    assert attention.shape == (3, 4, -(-size[0] // 8), -(-size[1] // 4))
    assert torch.allclose(attention.sum(dim=(2, 3)), torch.ones(3, 4), atol=1e-5)


@pytest.mark.parametrize(
    ("family", "decoupled"), [("cam", True), ("bahdanau", False), ("luong", False)]
)
def test_only_dan_attends_without_regard_to_history(family, decoupled):
    network = small(family)
    memory = memory_of(network, 1)
    one, two = (network.decoder(memory, torch.tensor([h]), {}, 0) for h in ([0, 1, 2], [0, 3, 3]))
    assert torch.equal(one.attention, two.attention) == decoupled
    assert not torch.equal(one.log_probs, two.log_probs)


@every_family
@torch.no_grad()
def test_stepping_equals_teacher_forcing(family):
    network = small(family)
    memory = memory_of(network)
    previous = torch.randint(4, (3, min(network.decoder.step_limit(memory), 4)))
    forced, state = network.decoder(memory, previous, {}, 0).log_probs, {}
    for step in range(previous.shape[1]):
        decoded = network.decoder(memory, previous[:, step : step + 1], state, step)
        state = decoded.state
        assert torch.allclose(decoded.log_probs[:, 0], forced[:, step], atol=1e-4)


def forced_log_probs(decoder, memory, row, prefix):
    alone = {name: value[row : row + 1] for name, value in memory.items()}
    return decoder(alone, torch.tensor([[0, *prefix]]), {}, 0).log_probs[0]


@every_family
@torch.no_grad()
def test_a_beam_of_one_is_greedy(family):
    network = small(family, max_length=6)
    memory = memory_of(network)
    best = search(network.decoder, memory, beam=1)
    for row, tokens in enumerate(best.tokens.tolist()):
        prefix = []
        while len(prefix) < network.decoder.step_limit(memory) - 1:
            if not (
                token := int(forced_log_probs(network.decoder, memory, row, prefix)[-1].argmax())
            ):
                break
            prefix.append(token)
        assert tokens[: tokens.index(0)] == prefix


@every_family
@pytest.mark.parametrize("allowed", [(1, 2, 3), (1, 3)])
@torch.no_grad()
def test_a_wide_beam_is_exhaustive(family, allowed):
    network = small(family)
    network.decoder.classifier.bias[0] = -3  # or the empty reading would always win
    memory = memory_of(network, size=(32, 12))
    best = search(network.decoder, memory, 40, torch.tensor([n in allowed for n in range(4)]))
    lengths = range(network.decoder.step_limit(memory))
    readings = [list(r) for n in lengths for r in itertools.product(allowed, repeat=n)]
    for row, tokens in enumerate(best.tokens.tolist()):
        scores = [
            float(
                forced_log_probs(network.decoder, memory, row, r)[range(len(r) + 1), [*r, 0]].sum()
            )
            for r in readings
        ]
        assert tokens[: tokens.index(0)] == readings[np.argmax(scores)]
        assert float(best.log_probs[row].sum()) == pytest.approx(max(scores), abs=1e-3)


def one_sample():
    labels = Labels(torch.tensor([[1, 2, 0]]), torch.tensor([2]))
    return Batch(torch.randn(1, 1, 32, 40), labels, torch.tensor([[0, 0.7, 0]]))


@every_family
def test_a_batch_of_one_reaches_every_parameter(family):
    network = small(family).train()
    with torch.autocast("cpu", torch.bfloat16):
        sum(network(one_sample()).values()).sum().backward()
    assert all(p.grad is not None and p.grad.isfinite().all() for p in network.parameters())


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize(("kernel", "stride"), [((1, 3), (1, 2)), ((3, 3), (2, 2))])
def test_a_narrow_input_has_the_right_gradient_in_bfloat16(kernel, stride, width):
    conv, images = conv_norm(64, 64, kernel, stride)[0], torch.randn(4, 64, 3, width)
    exact = torch.conv2d(images, conv.weight, None, stride, conv.padding)
    (expected,) = torch.autograd.grad(exact.square().sum(), conv.weight)
    for _ in range(20):  # The fault shows only where memory was used before.
        with torch.autocast("cpu", torch.bfloat16):
            rounded = conv(images)
        (found,) = torch.autograd.grad(rounded.square().sum(), conv.weight)
        assert (found - expected).norm() < 0.02 * expected.norm()


@every_family
def test_every_parameter_learns(family):
    network = small(family).train()
    optimizer = torch.optim.SGD(network.parameters(), 0.01)
    labels = Labels(torch.tensor([[1, 2, 0], [3, 1, 0]] * 2), torch.tensor([2] * 4))
    batch, moved = Batch(torch.randn(4, 1, 32, 128), labels, torch.rand(4, 3)), set()
    for _ in range(6):  # A rectifier's last layer starts at zero, and MORAN's skips some batches.
        optimizer.zero_grad()
        sum(network(batch).values()).sum().backward()
        optimizer.step()
        moved |= {name for name, p in network.named_parameters() if p.grad.any()}
    unused = {"decoder.embedding.weight"} if family == "no-previous" else set()
    assert dict(network.named_parameters()).keys() - moved == unused


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "counting"])
def test_no_part_makes_tensors_on_the_wrong_device(family):
    """The meta device stands in for a GPU: mixing it with the CPU fails in the same way."""
    network = small(family).to("meta").train()
    network.ctc_head = None  # Its loss has no meta kernel.
    with torch.autocast("cpu", enabled=False):
        assert {
            loss.device.type for loss in network(one_sample().to(torch.device("meta"))).values()
        } == {"meta"}


def test_backward_labels_keep_each_gate_target_with_its_pair():
    labels = Labels(torch.tensor([[1, 2, 3, 0], [2, 0, 0, 0]]), torch.tensor([3, 1]))
    batch = Batch(
        torch.zeros(2), labels, torch.tensor([[0, 0.25, 0.5, 0], [0, 0, 0, 0]])
    ).backwards()
    assert batch.labels.tokens.tolist() == [[3, 2, 1, 0], [2, 0, 0, 0]]
    assert batch.gate_targets[0].tolist() == [0, 0.5, 0.25, 0]


def test_forced_marks_follow_the_likeliest_path():
    torch.manual_seed(0)
    texts = [[1, 1], [2], [1, 2, 1], [1, 1, 1, 1]]
    log_probs = (2 * torch.randn(4, 6, 3)).log_softmax(2)
    tokens = torch.tensor([text + [0] * (5 - len(text)) for text in texts])
    marks = forced_marks(log_probs, tokens, torch.tensor(list(map(len, texts))))
    for row, text in enumerate(texts[:3]):
        paths = itertools.product(range(3), repeat=6)
        spelling = [p for p in paths if [t for t, _ in itertools.groupby(p) if t] == text]
        path = max(spelling, key=lambda p, row=row: float(log_probs[row, range(6), list(p)].sum()))
        assert torch.equal(marks[row], greedy_marks(torch.eye(3)[None, list(path)])[0])
    assert (marks[3] == UNMARKED).all()  # It needs seven columns.


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"alignment": {"kind": "counting"}, "ctc": False}, "ctc"),
        ({"alignment": {"kind": "transformer"}}, "gate"),
        ({"decoder": {"blocks": 2}}, "decoder.blocks"),
        ({"rectifier": {"kind": "tps"}, "input": {"fit": "free"}}, "input.fit"),
        ({"alignment": {"kind": "transformer"}, "gate": "none", "decoder": {"heads": 7}}, "heads"),
    ],
)
def test_senseless_combinations_are_refused_by_name(keys, named):
    with pytest.raises(ValidationError, match=named):
        ModelSettings(**keys)


def test_the_ctc_loss_of_many_classes_has_pytorchs_value_and_gradient():
    logits = torch.randn(3, 5, 1200, generator=torch.Generator().manual_seed(0), requires_grad=True)
    tokens = torch.tensor([[7, 7, 250, 0, 0], [299, 0, 0, 0, 0], [5, 5, 5, 5, 0]])
    lengths = [3, 1, 4]  # The last has too few columns.
    found = losses.ctc(logits.log_softmax(2), Labels(tokens, torch.tensor(lengths)))
    expected = torch.nn.functional.ctc_loss(
        logits.log_softmax(2).transpose(0, 1), tokens, [5] * 3, lengths, 0, "none", True
    )
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(x.sum(), logits) for x in (found, expected)))
