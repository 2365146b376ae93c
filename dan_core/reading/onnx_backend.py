"""Running an exported model with ONNX Runtime, which needs no PyTorch."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dan_core import parallel
from dan_core.io import files, onnx_runtime
from dan_core.models.model_folder import Description
from dan_core.parallel import Item, Result
from dan_core.reading import token_sequence

FORMAT = 1
INT8 = "int8"
"""The optional input that chooses the path with 8-bit convolutions, where a graph has one."""
_MAX_CONCURRENT_BATCHES = 4
"""Each needs memory of its own."""
_SMALL_BYTES = 10**7
"""A smaller model's operators are too short to parallelise, so its threads run whole batches."""


def source_hash(description: Description, weights: bytes) -> str:
    """A hash of what a graph was exported from. Settings that later releases add leave it alone."""
    model = description.model.model_dump(exclude_defaults=True)
    return files.value_hash([model, files.bytes_hash(weights)])


def map_batches(decode: Callable[[Item], Result], batches: Iterable[Item]) -> Iterator[Result]:
    """`map` for a function that runs a graph, with several batches at once."""
    workers = min(parallel.threads(), _MAX_CONCURRENT_BATCHES)
    if workers == 1:
        return map(decode, batches)
    return parallel.prefetch_map(decode, batches, 2 * workers, workers)


class OnnxModel:
    """A network and its greedy decoding, as the `export` stage wrote them."""

    def __init__(self, data: bytes, int8: bool = False) -> None:
        share = _MAX_CONCURRENT_BATCHES if len(data) < _SMALL_BYTES else 1
        self._session = onnx_runtime.session(data, threads=max(parallel.threads() // share, 1))
        self._outputs = [output.name for output in self._session.get_outputs()]
        self.has_columns = token_sequence.COLUMNS in self._outputs
        self.has_int8 = bool(self._session.get_overridable_initializers())
        self._int8_input = {INT8: np.array(True)} if int8 and self.has_int8 else {}
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    @classmethod
    def open(cls, path: Path, description: Description, weights: bytes, int8: bool) -> Self | None:
        """None, with a warning, unless the file is whole and was made from these weights."""
        try:
            graph = cls(path.read_bytes(), int8)
        except Exception as error:  # ONNX Runtime's errors share no base class.
            problem = f"cannot be opened ({str(error)[:200]})"
        else:
            if graph.metadata.get("format") != str(FORMAT):
                problem = f"does not have format {FORMAT}, which this release reads"
            elif graph.metadata.get("source") != source_hash(description, weights):
                problem = "was exported from another model"
            else:
                return graph
        message = f"{path} {problem}, so PyTorch reads instead. Run `dvc repro`, or delete it."
        warnings.warn(message, stacklevel=3)
        return None

    def decode(
        self, images: NDArray[Any], with_columns: bool = False
    ) -> list[token_sequence.TokenSequence]:
        wanted = [name for name in self._outputs if with_columns or name != token_sequence.COLUMNS]
        given = {"images": np.ascontiguousarray(images)} | self._int8_input
        arrays = self._session.run(wanted, given)
        return token_sequence.split_batch(dict(zip(wanted, arrays, strict=True)))
