"""Make the sample images and the manual's pictures again: python -m docs.scripts.pictures

The samples' captions are the starter model's real readings, and the scene's are its labels. The
images change with the default fonts, so copy the new readings into README.md afterwards.
"""

import csv
import io
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from PIL import Image, ImageDraw

from dan_core import Recognizer
from stages.common import drawing
from stages.synth.drawing import fonts
from stages.synth.drawing.font_picker import FontPicker
from stages.synth.mixture import KINDS, Mixture
from stages.synth.settings import SynthSettings
from stages.synth.text.sampler import TextSampler

ROOT = Path(__file__).parent.parent.parent
SAMPLES = {
    "sign": ("scene", "STATION"),
    "address": ("print", "Müllerstraße 12"),
    "receipt": ("thermal", "Discount -€4.50"),
    "plate": ("plate", "KT-482-BX"),
    "meter": ("segments", "8196.5"),
    "note": ("hand", "back at noon"),
}
HEIGHT, CELL, COLUMNS = 64, (330, 116), 3


def render(font_picker: FontPicker, kind: str, text: str) -> bytes:
    texts = TextSampler(SynthSettings(height=HEIGHT), [text], "train")
    mild = replace(KINDS[kind], style=replace(KINDS[kind].style, degradation=0.3))
    return Mixture(font_picker, texts, text, {kind: mild}).sample()[1]


def readings(starter: Recognizer, images: list[bytes]) -> Image.Image:
    sheet = Image.new("RGB", (CELL[0] * COLUMNS, CELL[1] * len(images) // COLUMNS), "white")
    draw = ImageDraw.Draw(sheet)
    for number, (data, reading) in enumerate(zip(images, starter.read(images), strict=True)):
        left, top = CELL[0] * (number % COLUMNS) + 10, CELL[1] * (number // COLUMNS) + 10
        image = Image.open(io.BytesIO(data))
        image.thumbnail((CELL[0] - 20, HEIGHT))
        sheet.paste(image, (left, top + HEIGHT - image.height))
        place, font = (left, top + HEIGHT + 8), drawing.font(19)
        draw.text(place, reading.text, "black", font)
        after = place[0] + font.getlength(f"{reading.text}  "), place[1]
        draw.text(after, f"{reading.confidence:.2f}", "grey", font)
    return sheet


def scene_and_answers() -> Image.Image:
    """The first scene of the tutorial for photographs, above its row of answers."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, ROOT / "examples/scenes.py", folder], check=True)
        answers = next(csv.DictReader(Path(folder, "train/answers.csv").read_text().splitlines()))
        scene = Image.open(Path(folder, "train", answers.pop("image"))).convert("RGB")
    sheet = Image.new("RGB", (scene.width, scene.height + 80), "white")
    sheet.paste(scene)
    draw = ImageDraw.Draw(sheet)
    for number, (field, text) in enumerate(answers.items()):
        place = scene.width * (number + 0.5) / len(answers), scene.height + 40
        draw.text(place, f"{field}: {text}", "black", drawing.font(32), "mm")
    return sheet


def main() -> None:
    starter = Recognizer.load("starter", "cpu")
    font_picker = FontPicker(fonts.from_packages(fonts.default_packages()), HEIGHT)
    images = {name: render(font_picker, *sample) for name, sample in SAMPLES.items()}
    (ROOT / "examples/images").mkdir(exist_ok=True)
    for name, data in images.items():
        (ROOT / f"examples/images/{name}.jpg").write_bytes(data)
    readings(starter, list(images.values())).save(ROOT / "docs/pictures/readings.png")
    (sign,) = starter.read([images["sign"]], attention=True)
    drawing.draw_attention(images["sign"], sign).save(ROOT / "docs/pictures/attention.png")
    scene_and_answers().save(ROOT / "docs/pictures/answer.png")


if __name__ == "__main__":
    main()
