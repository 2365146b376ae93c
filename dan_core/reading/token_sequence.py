"""The decoder's output for one image, which is the same from PyTorch and from ONNX Runtime."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

COLUMNS = "columns"


@dataclass(frozen=True)
class TokenSequence:
    """The tokens from left to right, without the end token, and what is known about each."""

    tokens: list[int]
    log_probs: NDArray[Any]
    total: float
    """The log probability of the whole reading, its end token included."""
    centres: NDArray[Any]
    """Where each token was read, as a fraction of the input's width."""
    cut_off: bool
    misalignments: int
    gates: NDArray[Any] | None
    attention: NDArray[Any] | None
    """`(steps, height, width)`, over the input."""
    columns: NDArray[Any] | None = None
    """On request, the CTC head's log probabilities: `(columns, classes)`."""

    @property
    def mean_log_prob(self) -> float:
        """Normalised by length, so that it does not favour short readings."""
        return self.total / (len(self.tokens) + 1)


def split_batch(batch: Mapping[str, NDArray[Any]]) -> list[TokenSequence]:
    """`batch` has an array for each field of `TokenSequence`, and the `lengths` of the readings."""
    return [
        TokenSequence(
            tokens=batch["tokens"][row, :length].tolist(),
            log_probs=batch["log_probs"][row, :length].astype(float),
            total=float(batch["total"][row]),
            centres=batch["centres"][row, :length],
            cut_off=bool(batch["cut_off"][row]),
            misalignments=int(batch["misalignments"][row]),
            gates=batch["gates"][row, :length] if "gates" in batch else None,
            attention=batch["attention"][row, :length] if "attention" in batch else None,
            columns=batch[COLUMNS][row] if COLUMNS in batch else None,
        )
        for row, length in enumerate(batch["lengths"].tolist())
    ]
