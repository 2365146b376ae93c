"""The Muon optimiser, in few operator calls: on a GPU, each call costs more than its arithmetic."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor


class Muon(torch.optim.Optimizer):
    """Momentum, with each update made nearly orthogonal (Jordan et al. 2024).

    PyTorch's own takes no convolution kernels, and needs bfloat16. Updates are scaled to AdamW's
    size, so that one learning rate serves both.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        weights = list(map(_wide_matrix, group["params"]))
        updates = list(map(_wide_matrix, self._updates(group["params"])))
        stacks, slots = _gram_stacks(updates)
        for update, slot in zip(updates, slots, strict=True):
            torch.mm(update, update.T, out=slot)
        torch._foreach_copy_(stacks, [_factors(stack) for stack in stacks])
        kept = 1 - group["lr"] * group["weight_decay"]
        for weight, factor, update in zip(weights, slots, updates, strict=True):
            size = 0.2 * weight.shape[1] ** 0.5
            weight.addmm_(factor, update, beta=kept, alpha=-group["lr"] * size)

    def _updates(self, parameters: list[Tensor]) -> Sequence[Tensor]:
        """Nesterov momentum, at unit length so that its square cannot underflow."""
        for parameter in parameters:
            if not self.state[parameter]:
                self.state[parameter]["momentum"] = torch.zeros_like(parameter)
        momenta = [self.state[parameter]["momentum"] for parameter in parameters]
        gradients = [parameter.grad for parameter in parameters if parameter.grad is not None]
        torch._foreach_lerp_(momenta, gradients, 0.1)
        updates = torch._foreach_lerp(momenta, gradients, 0.1)
        torch._foreach_div_(updates, torch._foreach_add(torch._foreach_norm(updates), 1e-20))
        return updates


def _wide_matrix(tensor: Tensor) -> Tensor:
    """A view with no more rows than columns."""
    if tensor.dim() == 4 and not tensor.is_contiguous():  # Kernels are stored channels-last.
        tensor = tensor.permute(0, 2, 3, 1)
    matrix = tensor.view(len(tensor), -1) if tensor.dim() > 2 else tensor
    return matrix.T if matrix.shape[0] > matrix.shape[1] else matrix


def _gram_stacks(matrices: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Two zero-padded stacks for the Gram matrices, small and large, and a view of each slot."""
    order = sorted(range(len(matrices)), key=lambda number: len(matrices[number]))
    cubes = [len(matrices[number]) ** 3 for number in order]

    def cost(cut: int) -> int:
        return cut * cubes[cut - 1] + (len(order) - cut) * cubes[-1]

    cut = min(range(len(order), 0, -1), key=cost)
    stacks, slots = [], {}
    for numbers in filter(None, (order[:cut], order[cut:])):
        sizes = [len(matrices[number]) for number in numbers]
        stacks.append(matrices[0].new_zeros(len(sizes), max(sizes), max(sizes)))
        for number, size, padded in zip(numbers, sizes, stacks[-1], strict=True):
            slots[number] = padded[:size, :size]
    return stacks, [slots[number] for number in range(len(matrices))]


def _factors(grams: Tensor) -> Tensor:
    """For each `M @ M.T`, an `F` such that the singular values of `F @ M` are all near one.

    Three Newton-Schulz steps run on the small Gram matrices, which halves their cost.
    """
    bound = torch.linalg.matrix_norm(grams, keepdim=True) + 1e-20  # on the squared singular values
    grams = grams / bound
    factor = product = _quintic(grams)
    for _ in range(2):
        grams = torch.bmm(torch.bmm(factor, grams), factor)
        factor = _quintic(grams)
        product = torch.bmm(factor, product)
    return product / bound.sqrt()


def _quintic(grams: Tensor) -> Tensor:
    factors = torch.baddbmm(grams, grams, grams, beta=-4.775, alpha=2.0315)
    factors.diagonal(dim1=1, dim2=2).add_(3.4445)
    return factors
