"""Render the tutorial's number plates: python examples/plates.py FOLDER

As in many real sets, the labels leave out the spaces and dashes that the plates show.
"""

import string
import sys
from pathlib import Path
from random import Random

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

COUNTS = {"train": 200, "test": 100}
FORMATS = ("AAA-0000", "AAA 000", "AA-000-AA", "AA00 AAA", "A AA 0000", "0AAA000", "AAA0000")
SYMBOLS = {"A": "ABCDEFGHJKLMNPRSTUVWXYZ", "0": string.digits}
FONTS = sorted(Path(matplotlib.get_data_path(), "fonts/ttf").glob("DejaVuSans*-Bold.ttf"))
COLOURS = (("white", "black"), ("gold", "black"), ("ivory", "navy"), ("black", "silver"))


def draw_plate(text: str, random: Random) -> Image.Image:
    font = ImageFont.truetype(random.choice(FONTS), 64)
    background, ink = random.choice(COLOURS)
    width, height = round(font.getlength(text)) + 90, random.randint(84, 110)
    plate = Image.new("RGB", (width, height), background)
    draw = ImageDraw.Draw(plate)
    if random.random() < 0.5:  # the country's band
        draw.rectangle((0, 0, 36, height), "mediumblue")
    draw.rounded_rectangle((2, 2, width - 3, height - 3), 10, outline=ink, width=3)
    draw.text((width / 2 + 14, height / 2), text, ink, font, anchor="mm")
    return plate


def photograph(plate: Image.Image, random: Random) -> Image.Image:
    """Tilt, narrow, blur and dim the plate, and add noise."""
    image = plate.rotate(random.gauss(0, 2.5), expand=True, fillcolor="grey")
    image = image.resize((round(48 * image.width / image.height * random.uniform(0.6, 0.9)), 48))
    pixels = np.asarray(image.filter(ImageFilter.GaussianBlur(random.uniform(0.3, 2))))
    noise = np.random.default_rng(random.getrandbits(32)).normal(30, 8, pixels.shape)
    return Image.fromarray(
        (pixels * random.uniform(0.35, 0.9) + noise).clip(0, 255).astype("uint8")
    )


def main(root: Path) -> None:
    for split, count in COUNTS.items():
        folder, random, rows = root / split, Random(split), ["image,text"]
        folder.mkdir(parents=True)
        for number in range(count):
            text = "".join(random.choice(SYMBOLS.get(c, c)) for c in random.choice(FORMATS))
            photograph(draw_plate(text, random), random).save(folder / f"{number}.jpg")
            rows.append(f"{number}.jpg,{''.join(filter(str.isalnum, text))}")
        (folder / "labels.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
