"""Render photographs of a car park, and a table of their answers: python examples/scenes.py FOLDER

Each has a plate, and most have the number of a bay. A sign and a sticker are there to be ignored.
"""

import sys
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from plates import FONTS, SYMBOLS, draw_plate

COUNTS = {"train": 60, "test": 20}
SIZE = 640, 480
FORMATS = ("AAA-0000", "AA-000-AA", "AA00 AAA")
SIGNS = ("EXIT 0", "CALL 000 0000", "LEVEL 0", "MAX 0.0 M", "OPEN 24H", "ZONE A00")
STICKERS = ("TURBO", "A000 SPORT", "HYBRID", "000 GTI", "4X4")


def fill(pattern: str, random: Random) -> str:
    """A word of only `A` and `0` becomes random letters and digits."""
    return " ".join(
        "".join(random.choice(SYMBOLS.get(c, c)) for c in word) if set(word) <= {*"A0-."} else word
        for word in pattern.split()
    )


def draw_scene(plate: str, bay: str, random: Random) -> Image.Image:
    def colour(low: int, high: int) -> tuple[int, ...]:
        return tuple(random.randint(low, high) for _ in "RGB")

    def write(text: str, x: int, y: int, size: int, ground: str | None = None) -> None:
        font = ImageFont.truetype(random.choice(FONTS), size)
        if ground:
            left, top, right, bottom = draw.textbbox((x, y), text, font, "mm")
            draw.rectangle((left - 10, top - 8, right + 10, bottom + 8), ground)
        draw.text((x, y), text, "white", font, "mm")

    image = Image.new("RGB", SIZE, colour(120, 170))
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 300, *SIZE), colour(60, 80))
    sign_x, bay_x = random.sample((random.randint(130, 190), random.randint(450, 510)), 2)
    write(fill(random.choice(SIGNS), random), sign_x, random.randint(40, 80), 26, "darkgreen")
    if bay:
        write(f"BAY {bay}", bay_x, random.randint(40, 80), 30, "navy")
    x, y, paint = random.randint(220, 420), random.randint(320, 370), colour(30, 140)
    for side in (-1, 1):
        draw.rectangle((x + 130 * side - 25, y, x + 130 * side + 25, y + 90), "black")
    draw.rounded_rectangle((x - 140, y - 190, x + 140, y), 40, "lightblue", paint, 14)
    draw.rounded_rectangle((x - 180, y - 100, x + 180, y + 50), 25, paint)
    write(fill(random.choice(STICKERS), random), x + random.randint(-90, 90), y - 65, 20)
    drawn = draw_plate(plate, random)
    drawn.thumbnail((random.randint(150, 210), 100))
    image.paste(drawn, (x - drawn.width // 2, y - 15))
    image = image.rotate(random.gauss(0, 2), Image.Resampling.BICUBIC, fillcolor="grey")
    pixels = np.asarray(image.filter(ImageFilter.GaussianBlur(random.uniform(0.3, 1))))
    noise = np.random.default_rng(random.getrandbits(32)).normal(0, 4, pixels.shape)
    return Image.fromarray((pixels + noise).clip(0, 255).astype("uint8"))


def main(root: Path) -> None:
    for split, count in COUNTS.items():
        folder, random, rows = root / split, Random(split), ["image,plate,bay"]
        folder.mkdir(parents=True)
        for number in range(count):
            plate = fill(random.choice(FORMATS), random)
            bay = str(random.randint(10, 399)) if random.random() < 0.8 else ""
            draw_scene(plate, bay, random).save(folder / f"{number}.jpg")
            rows.append(f"{number}.jpg,{''.join(filter(str.isalnum, plate))},{bay}")
        (folder / "answers.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
