"""SynthText: `gt.mat` gives each scene's words and their corners."""

from pathlib import Path

import numpy as np

from dan_core.datasets.files import matlab
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source


def find(source: Source) -> list[Path]:
    return source.named(r"gt\.mat")


def read(source: Source, file: Path) -> Samples:
    names, boxes, texts = (v.ravel() for v in matlab.load(file, ["imnames", "wordBB", "txt"]))
    for number, (name, corners, lines) in enumerate(zip(names, boxes, texts, strict=True), start=1):
        scene = str(np.ravel(name)[0])
        words = " ".join(map(str, np.ravel(lines))).split()
        corners = np.asarray(corners, float).reshape(2, 4, -1)  # A lone word has no third axis.
        if len(words) != corners.shape[2]:
            detail = f"{scene} has {len(words)} words and {corners.shape[2]} boxes"
            yield reject("words and boxes differ in number", file, number, detail)
            continue
        for index, word in enumerate(words):
            (left, top), (right, bottom) = corners[..., index].min(1), corners[..., index].max(1)
            box = float(left), float(top), float(right), float(bottom)
            image = str(file.parent / scene)
            yield Sample(f"{scene}#{index}", word, image, file, number, group=scene, box=box)
