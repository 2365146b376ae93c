"""Reading order on generated pages, beside RapidOCR and Tesseract, and how its time grows.

python -m benchmarks.layout [FIRST_SEED [PAGES [READER ...]]]

A page is right if each of its lines is found in the reader's text, in order, with at least 70% of
its characters. Seeds under 100,000 are for tuning.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rapidfuzz.distance import LCSseq
from rapidocr import RapidOCR

from benchmarks.common import ENVIRONMENT, check, ppocr_file, table_row
from benchmarks.generated_pages import generate
from dan_core import Detector, Recognizer, parallel
from dan_core.finding import reading_order
from pipeline.registry import locating

MODES = (3, 4, 6)
"""Tesseract's ways to segment a page: automatic, one column, and one block."""


def is_right(lines: list[str], text: str) -> bool:
    lines = ["".join(line.casefold().split()) for line in lines]
    missing = np.zeros(sum(map(len, lines)), bool)
    for edit in LCSseq.editops("".join(lines), "".join(text.casefold().split())):
        if edit.tag == "delete":
            missing[edit.src_pos] = True
    parts = np.split(missing, np.cumsum(list(map(len, lines)))[:-1])
    return all(part.mean() <= 0.3 for part in parts)


def tesseract(mode: int) -> Callable[[Path], str]:
    def read(page: Path) -> str:
        words = ["tesseract", page, "-", "--psm", str(mode)]
        one_thread = ENVIRONMENT | {"OMP_THREAD_LIMIT": "1"}
        return subprocess.run(words, capture_output=True, text=True, env=one_thread).stdout

    return read


def readers() -> dict[str, Callable[[Path], str]]:
    with locating.folder_of(str(ppocr_file())) as model:
        recognizer, detector = Recognizer.load(model), Detector.load(ppocr_file("det"))
    rapid = RapidOCR(
        params={"Global.log_level": "critical", "EngineConfig.onnxruntime.intra_op_num_threads": 1}
    )
    return {
        "ours": lambda page: recognizer.read_pages(page, detector)[0].text,
        "RapidOCR": lambda page: " ".join(rapid(page).txts or ()),
    } | {f"Tesseract-{mode}": tesseract(mode) for mode in MODES}


def seconds_to_order(cells: int) -> float:
    corners = np.array([(0, 0), (60, 0), (60, 20), (0, 20)], float)
    quads = [corners + np.array([n % 5 * 100, n // 5 * 24]) for n in range(cells)]
    times = []
    for _ in range(5):
        start = time.perf_counter()
        reading_order.rows(quads, 1, texts=["12.50"] * cells)
        times.append(time.perf_counter() - start)
    return min(times)


def main(first: int = 100_000, count: int = 200, *names: str) -> bool:
    small, large = seconds_to_order(300), seconds_to_order(3000)
    met = [
        check("seconds for 3,000 cells", large, most=1),
        check("times 300", large / small, most=15),
    ]
    pages, right = {seed: generate(seed) for seed in range(first, first + count)}, {}
    totals = Counter(kind for page in pages.values() for kind in set(page.kinds))
    table_row("Reader", "All %", *(f"{kind} ({n})" for kind, n in totals.most_common()))
    with tempfile.TemporaryDirectory() as scratch:
        paths = {seed: Path(scratch, f"{seed}.png") for seed in pages}
        for seed, page in pages.items():
            page.image().save(paths[seed])
        for name, read in readers().items():
            if name in (names or [name]):
                texts = zip(pages, parallel.thread_map(read, paths.values()), strict=True)
                right[name] = {
                    s for s, text in texts if is_right([t.text for t in pages[s].texts], text)
                }
                kinds = Counter(kind for seed in right[name] for kind in set(pages[seed].kinds))
                table_row(
                    name,
                    100 * len(right[name]) / count,
                    *(kinds[k] for k, _ in totals.most_common()),
                )
    if "ours" in right:
        print("wrong:", *sorted(pages.keys() - right["ours"]), file=sys.stderr)
        met.append(check("pages in the right order, %", 100 * len(right["ours"]) / count, least=97))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
