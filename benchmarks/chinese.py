"""Fine-tune PP-OCR briefly on rendered Chinese plates and lines, for `benchmarks.tuned_speed`.

python -m benchmarks.chinese FOLDER FONT

FONT is a file with simplified Chinese, such as WenQuanYi Micro Hei.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from random import Random

from PIL import Image, ImageDraw, ImageFont

from benchmarks.common import command, ppocr_file

PROVINCES = "京津沪渝冀豫云辽黑湘皖鲁新苏浙赣鄂桂甘晋蒙陕吉闽贵粤青藏川宁琼"
COMMON = [bytes([a, b]).decode("gb2312") for a in range(0xB0, 0xD7) for b in range(0xA1, 0xFF)]


def plate(random: Random) -> str:
    start = random.choice(PROVINCES) + random.choice("ABCDEFGH")
    return start + "".join(random.choices("0123456789ABCDEFGHJKLMNPQRSTUVWXYZ", k=5))


def line(random: Random) -> str:
    return "".join(random.choices(COMMON, k=12))


SETS: dict[str, tuple[Callable[[Random], str], dict[str, int], tuple[str, str]]] = {
    "plates": (plate, {"train": 200, "test": 128}, ("#143caa", "white")),
    "lines": (line, {"train": 800, "test": 64}, ("white", "black")),
}


def main(folder: Path, font_file: Path) -> None:
    random, font = Random(0), ImageFont.truetype(font_file, 34)
    for name, (make_text, counts, (paper, ink)) in SETS.items():
        for split, count in counts.items():
            (data := folder / "data" / name / split).mkdir(parents=True)
            rows = ["image,text"]
            for number in range(count):
                text = make_text(random)
                image = Image.new("RGB", (int(font.getlength(text)) + 16, 48), paper)
                ImageDraw.Draw(image).text((8, 3), text, ink, font)
                image.save(data / f"{number}.png")
                rows.append(f"{number}.png,{text}")
            (data / "labels.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        sets = (f"--{split}={folder / 'data' / name / split}" for split in counts)
        start = "--from", ppocr_file(), "--set=train.steps=6"
        command("dan-pipeline", "init", folder / name, *sets, *start)
        command("dvc", "repro", "export", folder=folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
