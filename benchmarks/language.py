"""A trained workspace's test CER with and without its language model, and the time that adds.

python -m benchmarks.language WORKSPACE SET
"""

import sys
import time
from pathlib import Path

from benchmarks import readers
from benchmarks.common import check, rows_of, table_row
from dan_core import Recognizer
from dan_core.scoring import metrics
from stages.common import layout


def main(workspace: Path, name: str) -> bool:
    readers.use_one_core()
    recognizer, rows = Recognizer.load(workspace / layout.MODEL, "cpu"), rows_of(workspace, name)
    recognizer.read([rows[0]["image"]])
    table_row("Language model", "CER %", "WER %", "Mean confidence %", "Accuracy %", "ms a line")
    cers, times = [], []
    for weight in (0, None):
        start = time.process_time()
        readings = recognizer.read((row["image"] for row in rows), lm_weight=weight)
        times.append(1000 * (time.process_time() - start) / len(rows))
        texts = (reading.text for reading in readings)
        scores = metrics.count_errors((row["text"] for row in rows), texts, "exact").scores()
        cers.append(100 * scores["cer"])
        confidence = 100 * sum(reading.confidence for reading in readings) / len(rows)
        shown = f"{cers[-1]:.2f}", 100 * scores["wer"], confidence, 100 * scores["accuracy"]
        table_row("off" if weight == 0 else "as trained", *shown, times[-1])
    results = [
        check("percent of the CER removed", 100 * (1 - cers[1] / cers[0]), least=20),
        check("milliseconds added", times[1] - times[0], most=10),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), sys.argv[2]))
