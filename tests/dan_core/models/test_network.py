import pytest
import torch

from dan_core.models.batch import Batch, Labels
from dan_core.models.network import Network
from dan_core.models.settings import ModelSettings
from tests.support.models import FAMILIES, memory_of, small

every_family = pytest.mark.parametrize("family", FAMILIES)


def count(module):
    return sum(parameter.numel() for parameter in module.parameters())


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


def one_sample():
    labels = Labels(torch.tensor([[1, 2, 0]]), torch.tensor([2]))
    return Batch(torch.randn(1, 1, 32, 40), labels, torch.tensor([[0, 0.7, 0]]))


@every_family
def test_a_batch_of_one_reaches_every_parameter(family):
    network = small(family).train()
    with torch.autocast("cpu", torch.bfloat16):
        sum(network(one_sample()).values()).sum().backward()
    assert all(p.grad is not None and p.grad.isfinite().all() for p in network.parameters())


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
