"""Time a whole `dvc repro` of a CPU recipe, and check its targets.

python -m benchmarks.recipes quickstart|words|pretrained|saintgall|liber WORKSPACE [DATA]
"""

import sys
from pathlib import Path
from statistics import mean

from benchmarks.common import SEVEN, check, metrics, ppocr_file, table_row, train
from dan_core.datasets.files import archives

MINUTES = {"quickstart": 10, "words": 20, "pretrained": 20, "saintgall": 10, "liber": 15}
TESSERACT = (74.3, 70.2, 76.7, 75.4, 42.9, 30.2, 43.2)
"""Its accuracy on the seven benchmarks. `benchmarks.peers` measures it."""


def main(name: str, workspace: Path, data: Path) -> bool:
    options: list[object] = ["--recipe", "lines" if name in ("saintgall", "liber") else name]
    if name == "pretrained":
        options += ["--from", ppocr_file()]
    if name == "liber":
        archives.unpack(data / "liber.tar.gz", pages := workspace / "liber")
        options += ["--train", pages / "train", "--test", pages / "test"]
    elif name != "quickstart":
        options += ["--set", f"data.mirror={data}"]
    results = [check("minutes", train(workspace, *options), most=MINUTES[name])]
    scores = metrics(workspace)
    if name == "quickstart":
        results.append(check("accuracy", scores["synth"]["accuracy"], least=0.85))
    elif name == "words":
        for test, peer in zip(SEVEN, TESSERACT, strict=True):
            results.append(check(test, 100 * scores[test]["accuracy"], least=peer + 0.1))
        results.append(check("IIIT5K calibration error", scores["iiit5k"]["ece"], most=0.05))
    elif name == "pretrained":
        tuned = [100 * scores[test]["accuracy"] for test in SEVEN]
        table_row("base", *(100 * scores[test]["base"]["accuracy"] for test in SEVEN))
        table_row("fine-tuned", *tuned)
        results.append(check("mean accuracy", mean(tuned), least=90))
    else:
        (entry,) = scores.values()
        results.append(check("CER", entry["cer"], most=0.02 if name == "saintgall" else 0.04))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[-1])))
