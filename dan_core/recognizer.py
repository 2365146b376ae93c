"""Reading images with a trained model."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
import safetensors.torch
import torch

from dan_core import files, images, inputs, model_folder
from dan_core.decoding import search
from dan_core.errors import UserError
from dan_core.images import ImageLike, Pixels
from dan_core.model_folder import Description
from dan_core.models.network import Network
from dan_core.reading import Character, Reading, place
from dan_core.text import END, Alphabet

__all__ = ["Character", "Reading", "Recognizer"]

_WINDOW = 512
"""Images held at once. Those of one input width share batches."""
_BATCH_PIXELS = 2**19


class Recognizer:
    """A network with its alphabet and its way of preparing images.

    >>> reading, = Recognizer.load("out/model").read(["sign.png"])  # doctest: +SKIP
    >>> reading.text, round(reading.confidence, 2)  # doctest: +SKIP
    ('OPEN', 0.99)
    """

    def __init__(self, description: Description, network: Network | None = None) -> None:
        """Without a network, the recogniser is untrained."""
        self.description = description
        self.alphabet = Alphabet(description.alphabet)
        self.network = network or Network(description.model, self.alphabet.classes)

    @classmethod
    def load(cls, folder: str | os.PathLike[str], device: str | None = None) -> Self:
        """Open a model folder, on `device` or else on a GPU if there is one."""
        recognizer = cls(model_folder.read_description(Path(folder)))
        weights = Path(folder) / model_folder.WEIGHTS
        try:
            recognizer.network.load_state_dict(safetensors.torch.load(weights.read_bytes()))
        except (safetensors.SafetensorError, RuntimeError) as error:
            raise UserError(
                f"{weights} is damaged or does not match {model_folder.DESCRIPTION} "
                f"({str(error)[:200]}). Restore both files from one model."
            ) from None
        recognizer.network.to(device or ("cuda" if torch.cuda.is_available() else "cpu")).eval()
        return recognizer

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the model's two files into `folder`, leaving any others alone."""
        state = {name: t.cpu().contiguous() for name, t in self.network.state_dict().items()}
        with files.atomic(Path(folder) / model_folder.WEIGHTS) as scratch:
            scratch.write_bytes(safetensors.torch.save(state))
            files.write_json(Path(folder) / model_folder.DESCRIPTION, self.description.model_dump())

    def read(self, sources: Iterable[ImageLike], batch_size: int = 64) -> list[Reading]:
        """Read paths, encoded bytes, Pillow images or arrays (grey, RGB or RGBA), in order."""
        if isinstance(sources, str | bytes | os.PathLike):
            raise TypeError("read() takes a list of images: write read([image])")
        prepared = map(self._prepare, sources)
        readings: list[Reading] = []
        was_training = self.network.training
        self.network.eval()
        try:
            while window := list(islice(prepared, _WINDOW)):
                found: dict[int, Reading] = {}
                for width, members in self._batches([fitted for fitted, _ in window], batch_size):
                    batch = self._read_batch([window[member] for member in members], width)
                    found.update(zip(members, batch, strict=True))
                readings += [found[index] for index in range(len(window))]
        finally:
            self.network.train(was_training)
        return readings

    def _prepare(self, source: ImageLike) -> tuple[Pixels, tuple[int, int]]:
        settings = self.description.model.input
        pixels = images.load(source, settings.channels)
        return inputs.fit(pixels, settings), (pixels.shape[0], pixels.shape[1])

    def _batches(self, fitted: list[Pixels], batch_size: int) -> Iterator[tuple[int, list[int]]]:
        settings = self.description.model.input
        by_width = defaultdict(list)
        for index, pixels in enumerate(fitted):
            by_width[inputs.padded_width(pixels.shape[1], settings)].append(index)
        for width, members in by_width.items():
            size = max(min(batch_size, _BATCH_PIXELS // (width * settings.height)), 1)
            for start in range(0, len(members), size):
                yield width, members[start : start + size]

    @torch.no_grad()
    def _read_batch(self, batch: list[tuple[Pixels, tuple[int, int]]], width: int) -> list[Reading]:
        device = next(self.network.parameters()).device
        stacked = torch.from_numpy(inputs.stack([fitted for fitted, _ in batch], width))
        decoder = self.network.decoder
        memory = decoder.prepare(self.network.encode(stacked.to(device)))
        best = search(decoder, memory)
        centres = decoder.centres(memory).cpu().numpy()
        log_probs = best.log_probs.cpu().double().numpy()

        readings = []
        for row, ((fitted, size), tokens) in enumerate(
            zip(batch, best.tokens.tolist(), strict=True)
        ):
            length = tokens.index(END)
            chars = place(
                self.alphabet.decode(tokens[:length]),
                np.exp(log_probs[row, :length]).tolist(),
                centres[row, :length].clip(0, fitted.shape[1] / width)
                * width
                * size[1]
                / fitted.shape[1],
                size,
                self.description.direction,
            )
            text = "".join(item.char for item in chars)
            confidence = float(np.exp(log_probs[row].sum()))
            readings.append(Reading(text, confidence, chars, bool(best.cut_off[row])))
        return readings
