"""`read --find --format pdf`: its text layer against `pdftotext`, and 100 pages against 10.

python -m benchmarks.long_jobs FOLDER PAGES

PAGES holds scans for the text layer. The long jobs read generated pages with the starter.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from lxml import etree

from benchmarks.common import ENVIRONMENT, check, command, ppocr_file
from benchmarks.generated_pages import generate

FIND = "dan-pipeline", "read", "--find", "--detector", str(ppocr_file("det"))


def words_in_pdf(pdf: Path) -> list[tuple[str, float, float]]:
    """Each with its centre, in shares of the first page."""
    html = subprocess.run(["pdftotext", "-bbox", pdf, "-"], capture_output=True, check=True).stdout
    page = etree.fromstring(html, etree.XMLParser(recover=True)).find(".//{*}page")

    def centre(word: etree._Element, axis: str, side: str) -> float:
        return (
            sum(float(word.get(axis + end)) for end in ("Min", "Max")) / 2 / float(page.get(side))
        )

    return [(word.text, centre(word, "x", "width"), centre(word, "y", "height")) for word in page]


def found_in_their_boxes(alto: Path, pdf: Path) -> list[bool]:
    page, held = etree.parse(alto).find(".//{*}Page"), words_in_pdf(pdf)
    width, height = float(page.get("WIDTH")), float(page.get("HEIGHT"))

    def is_found(string: etree._Element) -> bool:
        left, top, wide, high = (float(string.get(k)) for k in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
        own = (
            (x * width - left, y * height - top)
            for text, x, y in held
            if text == string.get("CONTENT")
        )
        return any(0 <= x <= wide and 0 <= y <= high for x, y in own)

    return list(map(is_found, page.iter("{*}String")))


def seconds_and_memory(folder: Path, count: int) -> tuple[float, float]:
    """The same ten pages over and over, each copy with one pixel of its own."""
    (pages := folder / f"pages-{count}").mkdir(parents=True)
    for number in range(count):
        image = generate(number % 10).image()
        image.putpixel((0, 0), 200 + number // 10)
        image.save(pages / f"{number}.png")
    words, start = (
        [*FIND, pages, "--format=pdf", f"--output={folder}/pdf-{count}"],
        time.monotonic(),
    )
    _, status, usage = os.wait4(subprocess.Popen(words, env=ENVIRONMENT).pid, 0)
    assert status == 0
    return time.monotonic() - start, usage.ru_maxrss / 1000


def main(folder: Path, scans: Path) -> bool:
    few, many = (seconds_and_memory(folder, count) for count in (10, 100))
    for format_ in ("alto", "pdf"):
        command(
            *FIND, scans, "--model", ppocr_file(), "--format", format_, "--output", folder / "read"
        )
    files = sorted((folder / "read").glob("*.xml"))
    found = [own for file in files for own in found_in_their_boxes(file, file.with_suffix(".pdf"))]
    met = [
        check("words", len(found)),
        check("found in their boxes, %", 100 * sum(found) / len(found), least=99),
        check("seconds for 100 pages", many[0]),
        check("megabytes for 100 pages", many[1]),
        check("times the time of 10", many[0] / few[0], most=11),
        check("times their memory", many[1] / few[1], most=1.2),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*map(Path, sys.argv[1:3])))
