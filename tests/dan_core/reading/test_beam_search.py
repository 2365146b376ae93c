import itertools

import numpy as np
import pytest
import torch

from dan_core.reading.beam_search import search
from tests.support.models import FAMILIES, memory_of, small

every_family = pytest.mark.parametrize("family", FAMILIES)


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
