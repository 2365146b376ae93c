"""What was decoded in each image of a batch, whether PyTorch or ONNX Runtime did it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

COLUMNS = "columns"


@dataclass(frozen=True)
class Steps:
    """What was decoded in one image, from left to right, without the end token."""

    tokens: list[int]
    log_probs: NDArray[Any]
    total: float
    """The log probability of the whole reading, its end included."""
    centres: NDArray[Any]
    """As shares of the input's width."""
    cut_off: bool
    misalignments: int
    gates: NDArray[Any] | None
    attention: NDArray[Any] | None
    """`(steps, height, width)`, over the input."""
    columns: NDArray[Any] | None = None
    """On request, the CTC head's log probabilities: `(columns, classes)`."""

    @property
    def merit(self) -> float:
        """The log of the geometric-mean probability, which does not favour short readings."""
        return self.total / (len(self.tokens) + 1)


def split(batch: Mapping[str, NDArray[Any]]) -> list[Steps]:
    """`batch` has an array for each field of `Steps`, and the `lengths` of the readings."""
    return [
        Steps(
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
