"""Render the tutorial's number plates: python examples/plates.py FOLDER

As in many real sets, the labels leave out the spaces and dashes that the plates show.
"""

import sys
from pathlib import Path

from dan_core.datasets.splits import Split
from stages.synth.drawing import fonts
from stages.synth.drawing.font_picker import FontPicker
from stages.synth.mixture import KINDS, Mixture
from stages.synth.settings import SynthSettings
from stages.synth.text.sampler import TextSampler

COUNTS: dict[Split, int] = {"train": 200, "test": 100}
SETTINGS = SynthSettings(height=48, colour=True)


def main(root: Path) -> None:
    font_picker = FontPicker(fonts.from_packages(fonts.default_packages()), SETTINGS.height)
    for split, count in COUNTS.items():
        texts = TextSampler(SETTINGS, (), "train")
        mixture, rows = (
            Mixture(font_picker, texts, split, {"plate": KINDS["plate"]}),
            ["image,text"],
        )
        (root / split).mkdir(parents=True)
        for number in range(count):
            text, image, _ = mixture.sample()
            (root / split / f"{number}.jpg").write_bytes(image)
            rows.append(f"{number}.jpg,{''.join(filter(str.isalnum, text))}")
        (root / split / "labels.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
