"""IIIT5K: `testdata.mat` with lexicons where it is present, otherwise `testCharBound.mat`."""

from pathlib import Path

import numpy as np

from dan_core.datasets.files import matlab
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples
from dan_core.datasets.source import Source
from dan_core.datasets.splits import Split

_LEXICONS = {"50": "smallLexi", "1k": "mediumLexi"}


def find(source: Source) -> list[Path]:
    return [
        file
        for split in ("train", "test")
        for file in source.named(rf"{split}data\.mat") or source.named(rf"{split}CharBound\.mat")
    ]


def read(source: Source, file: Path) -> Samples:
    split: Split = "train" if file.name.lower().startswith("train") else "test"
    records = _records(file, file.stem)
    # `data` files have their labels in capitals; `CharBound` files keep the case.
    cased = file.with_name(f"{split}CharBound.mat")
    spelled = _records(cased, cased.stem) if cased.is_file() else []
    labels = {record["ImgName"]: str(record["chars"]) for record in spelled}
    find_image = ImageFinder(source, file, (record["ImgName"] for record in records))
    for number, record in enumerate(records, start=1):
        name = str(record["ImgName"])
        text = labels.get(name) or str(record.get("GroundTruth", ""))
        lexicons = {
            size: [str(word).strip() for word in np.atleast_1d(record[field])]
            for size, field in _LEXICONS.items()
            if field in record
        }
        scene = Path(name).stem.partition("_")[0]
        image = find_image(name)
        yield Sample(name, text, image, file, number, split, scene, lexicons=lexicons or None)


def _records(file: Path, variable: str) -> list[dict[str, str]]:
    (records,) = matlab.load(file, [variable], simplify_cells=True)
    return [records] if isinstance(records, dict) else list(records)
