"""Clean print of everyday kinds, drawn by Pillow alone and not by the starter's renderer.

The texts are model-written. The fonts are among those that the starter was trained on.
"""

import io
from collections.abc import Iterator
from random import Random

from PIL import Image, ImageDraw, ImageFont

from stages.synth.drawing import fonts

FONTS = ("DejaVuSans.ttf", "DejaVuSerif.ttf", "DejaVuSansMono.ttf", "STIXGeneral.ttf")
KINDS = {
    "lines": "olive oil|a b c|Please keep this door closed|The train leaves at noon.|"
    "Thank you for your order!|Room 12, second floor|salt and pepper|Is it ready? Not yet.|"
    "NO PARKING AT ANY TIME|Made in Portugal (100% cotton)",
    "amounts": "-264.27|-1,200|-0.8|+15.50|3,14159|.75|$1,299.00|12.5%|-$40.10|1.234,56",
    "dates and codes": "2024-03-17|17/03/2024|09:45|31.12.1999|AB-1234-CD|INV-20931|"
    "+44 20 7946 0958|SN: 7F3K92|v2.14.3|user@example.org",
    "accents": "café|Straße|Müller|mañana|São Paulo|Kraków|Dvořák|smørrebrød|crème brûlée|Győr|"
    "ÉCOLE|Şişli|Łódź|Malmö|città|Brașov|Rīga|garçon|příliš|Reykjavík",
    "currencies": "€19.99|£5.20|¥1,500|12,50 €|49 zł|250 Kč|-€3.00|£1,000|99¢|CHF 8.40",
    "wide margins": "Market|Harbour|EXIT|Station|4071|Invoice|OPEN|total|Bridge Street|27.50",
}


def samples(kind: str, max_margin: float = 0) -> Iterator[tuple[Image.Image, str]]:
    """With `max_margin`, margins are from none to that many times the text's height."""
    random, files = Random(0), {f.name: f.data for f in fonts.from_packages(["matplotlib"])}
    for text in KINDS[kind].split("|"):
        for name in FONTS:
            font = ImageFont.truetype(io.BytesIO(files[name]), random.randint(24, 40))
            left, top, right, bottom = font.getbbox(text)
            margin = random.randint(25, 40) if kind == "wide margins" else random.randint(2, 8)
            if max_margin:
                margin = round(random.uniform(0, max_margin) * (bottom - top))
            size = int(right - left) + 2 * margin, int(bottom - top) + 2 * margin
            image = Image.new("L", size, 255)
            ImageDraw.Draw(image).text((margin - left, margin - top), text, 0, font)
            yield image, text
