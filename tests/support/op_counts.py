"""Counts what a GPU would pay for in a step, on a CPU: operator calls, and device syncs."""

from collections import Counter

from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

COPIES_TO_HOST = (Tensor.tolist, Tensor.numpy, Tensor.cpu, Tensor.__array__)
NEED_VALUES = ("_local_scalar_dense", "nonzero", "masked_select", "equal", "is_nonzero", "unique")


class Operators(TorchDispatchMode):
    """A view launches no kernel. A recurrent layer is one call to cuDNN, which a CPU unrolls."""

    def __init__(self, network):
        super().__init__()
        self.calls, self.unrolling = Counter(), False
        for layer in network.modules():
            if isinstance(layer, nn.RNNBase):
                layer.register_forward_pre_hook(self.enter_layer)
                layer.register_forward_hook(self.leave_layer)
                layer.register_full_backward_pre_hook(self.enter_layer)
                layer.register_full_backward_hook(self.leave_layer)

    def enter_layer(self, *_):
        self.calls["recurrent"] += 1
        self.unrolling = True

    def leave_layer(self, *_):
        self.unrolling = False

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        if not operator.is_view and operator.namespace == "aten" and not self.unrolling:
            self.calls[operator.overloadpacket.__name__] += 1
        return operator(*arguments, **options or {})


class Copies(TorchFunctionMode):
    count = 0

    def __torch_function__(self, function, types, arguments=(), options=None):
        self.count += function in COPIES_TO_HOST
        return function(*arguments, **options or {})


def calls_and_syncs(network, action):
    with Operators(network) as operators, Copies() as copies:
        action()
    assert not operators.unrolling
    return operators.calls.total(), copies.count + sum(operators.calls[n] for n in NEED_VALUES)
