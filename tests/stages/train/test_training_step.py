from itertools import islice

import pytest
import torch

from dan_core.errors import UserError
from tests.support.op_counts import calls_and_syncs
from tests.support.training import new_loop, prepared, train


def test_a_non_finite_loss_names_its_samples(tiny):
    with pytest.raises(UserError, match=r"not finite.*train:\d+\.png"):
        train(tiny(lr=1e30, optimizer="sgd"))


@pytest.mark.parametrize("clip", [0.01, 1e6])
def test_gradients_are_clipped_only_when_too_long(tiny, clip):
    loop = new_loop(tiny(clip=clip, optimizer="sgd"))
    loop.step(*next(loop.load_batches()))
    norm = torch.nn.utils.get_total_norm([p.grad for p in loop.network.parameters()]).item()
    assert norm == pytest.approx(clip, rel=1e-3) if clip < 1 else 0.01 < norm < 1e3


def test_the_papers_initialisation_clipping_and_gate_loss(tiny):
    def stepped(**keys):
        loop = new_loop(tiny(optimizer="sgd", lr=1e-9, **keys))
        batch, ids = next(loop.load_batches())
        return loop.network, loop.step(batch, ids), batch.labels.lengths

    def norm(module):
        return torch.nn.utils.get_total_norm([p.grad for p in module.parameters()]).item()

    network, summed, lengths = stepped(init="he", clip=0.001, clip_each=True)
    kernel = network.encoder.context[0].body[1][0].weight
    assert kernel.std().item() == pytest.approx((2 / kernel[0].numel()) ** 0.5, rel=0.05)
    norms = [norm(module) for module in (network.decoder.cam, network.decoder, network)]
    assert norms == pytest.approx([0.001 * parts**0.5 for parts in (1, 2, 3)], rel=0.01)
    _, mean, _ = stepped(init="he", gate_loss="mean")
    assert lengths.min() + 1 <= summed["loss_gate"] / mean["loss_gate"] <= lengths.max() + 1


MAX_OPERATOR_CALLS = {"quickstart": 338, "words": 377, "lines": 353, "dan-1d": 765, "aeg": 920}
"""For one step in float32: the measured counts, plus up to 2%."""


@pytest.mark.parametrize("recipe", MAX_OPERATOR_CALLS)
def test_a_step_syncs_once_and_makes_few_operator_calls(codes, recipe):
    keys = {"train.batch_size": 2, "train.precision": "float32"}
    loop = new_loop(prepared(codes / "val", recipe=recipe, small={}, **keys))
    first, second = islice(loop.load_batches(), 2)
    loop.step(*first)
    calls, syncs = calls_and_syncs(loop.network, lambda: loop.step(*second))
    assert syncs == 1
    assert calls <= MAX_OPERATOR_CALLS[recipe]


def test_accumulating_gives_the_gradient_of_the_whole_batch(tiny):
    def gradient(passes):
        loop = new_loop(tiny(accumulate=passes, precision="float32"))
        loop.network.eval()  # Batch norm would see other statistics.
        sizes = []
        loop.network.register_forward_pre_hook(lambda _, given: sizes.append(len(given[0].images)))
        _, losses = loop.training_step.backward(next(loop.load_batches())[0])
        return sizes, (losses, loop.training_step.gradients())

    (whole, expected), (parts, found) = gradient(1), gradient(3)
    assert (whole, parts) == ([16], [5, 5, 6])
    torch.testing.assert_close(found, expected)
