"""The convolutional-attention paper's Table 4: parameters, and the time of a batch of 20.

python -m benchmarks.paper_speed [RECIPE]...
"""

import sys
import time

import torch

from benchmarks.common import table_row
from dan_core.models.batch import Batch, Labels
from dan_core.models.network import Network
from pipeline import recipes
from pipeline.params import schema

BATCH, LETTERS, CLASSES, REPEATS = 20, 8, 95, 3


def main(names: list[str]) -> None:
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")

    def now() -> float:
        if device.type == "cuda":
            torch.cuda.synchronize()
        return 1000 * time.perf_counter()

    table_row("Recipe", "Million parameters", "Forward ms", "Backward ms")
    for name in names:
        model = schema.validate(recipes.load(name), name).model
        network, size = Network(model, CLASSES).to(device), model.input
        tokens = torch.nn.functional.pad(torch.randint(1, CLASSES, (BATCH, LETTERS)), (0, 1))
        images = torch.randn(BATCH, size.channels, size.height, size.width)
        labels = Labels(tokens, torch.full((BATCH,), LETTERS))
        batch, times = Batch(images, labels, torch.zeros(tokens.shape)).to(device), []
        for _ in range(REPEATS):
            start, loss, middle = now(), network(batch)["text"].sum(), now()
            loss.backward()
            times.append((middle - start, now() - middle))
        millions = sum(parameter.numel() for parameter in network.parameters()) / 1e6
        table_row(name, millions, *(round(min(part)) for part in zip(*times, strict=True)))


if __name__ == "__main__":
    main(sys.argv[1:] or ["conv-attention", "aster-aeg"])
