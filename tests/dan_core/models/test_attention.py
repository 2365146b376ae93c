import math

import numpy as np
import torch

from dan_core.models.attention import positional_encoding


def test_positional_encoding_is_equation_1():
    expected = [[0, 1, 0, 1], [math.sin(3), math.cos(3), math.sin(0.03), math.cos(0.03)]]
    assert np.allclose(positional_encoding(torch.tensor([0, 3]), 4), expected, atol=1e-6)
