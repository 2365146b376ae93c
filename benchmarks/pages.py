"""`read --find` beside RapidOCR with the same two models, and Tesseract, on whole receipts.

python -m benchmarks.pages PAGES

Each .jpg has a .csv of boxes, whose text follows the eighth comma. F1 is over each page's words,
ignoring case. Models are loaded before the clock starts, and the readers take turns.
"""

import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import mean

from rapidocr import RapidOCR

from benchmarks.common import check, ppocr_file, table_row
from dan_core import Recognizer, parallel
from dan_core.finding.detector import Detector
from pipeline.registry import locating


def f1(page: Path, text: str) -> float:
    rows = page.with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    truth = " ".join(row.split(",", 8)[-1] for row in rows)
    wanted, found = (Counter(words.casefold().split()) for words in (truth, text))
    return 200 * (wanted & found).total() / (wanted.total() + found.total())


def main(folder: Path) -> bool:
    with locating.folder_of(str(ppocr_file())) as model:
        recognizer, starter = Recognizer.load(model), Recognizer.load("starter")
    detector = Detector.load(ppocr_file("det"))
    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": parallel.threads()}
    rapid = RapidOCR(params={"Global.log_level": "error"} | threads)
    readers = {
        "PP-OCR": lambda page: recognizer.read_pages(page, detector)[0].text,
        "starter": lambda page: starter.read_pages(page, detector)[0].text,
        "RapidOCR": lambda page: " ".join(rapid(page).txts),
        "Tesseract": lambda page: (
            subprocess.run(
                ["tesseract", page, "-", "--psm", "4"], capture_output=True, text=True, check=True
            ).stdout
        ),
    }
    pages = sorted(folder.glob("*.jpg"))
    scores: dict[str, list[float]] = {name: [] for name in readers}
    seconds = dict.fromkeys(readers, 0.0)
    for page in pages:
        for name, read in readers.items():
            start = time.perf_counter()
            scores[name].append(f1(page, read(page)))
            seconds[name] += (time.perf_counter() - start) / len(pages)
    score = {name: mean(found) for name, found in scores.items()}
    table_row("Reader", "F1 %", "Seconds a page")
    for name in readers:
        table_row(name, score[name], seconds[name])
    results = [
        check("F1", score["PP-OCR"], least=95),
        check("points over Tesseract", score["PP-OCR"] - score["Tesseract"], least=10),
        check("points over RapidOCR", score["PP-OCR"] - score["RapidOCR"], least=0),
        check("times RapidOCR's speed", seconds["RapidOCR"] / seconds["PP-OCR"], least=1),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))
