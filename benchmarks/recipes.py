"""Time a whole `dvc repro` of a CPU recipe, and check its targets.

python -m benchmarks.recipes quickstart|words|saintgall|liber WORKSPACE [DATA]
"""

import sys
from pathlib import Path
from statistics import mean

from benchmarks.common import SEVEN, check, command, metrics
from stages.convert import archives

MINUTES = {"quickstart": 10, "words": 25, "saintgall": 15, "liber": 15}


def main(name: str, workspace: Path, data: Path) -> bool:
    options: list[object] = ["--recipe", name if name in ("quickstart", "words") else "lines"]
    if name == "liber":
        archives.unpack(data / "liber.tar.gz", pages := workspace / "liber")
        options += ["--train", pages / "train", "--test", pages / "test"]
    elif name != "quickstart":
        options += ["--set", f"data.mirror={data}"]
    command("dan-pipeline", "init", workspace, *options)
    results = [check("minutes", command("dvc", "repro", folder=workspace), most=MINUTES[name])]
    scores = metrics(workspace)
    if name == "quickstart":
        results.append(check("accuracy", scores["synth"]["accuracy"], least=0.85))
    elif name == "words":
        results.append(check("IIIT5K", scores["iiit5k"]["accuracy"], least=0.70))
        results.append(
            check("mean of seven", mean(scores[s]["accuracy"] for s in SEVEN), least=0.58)
        )
        results.append(check("IIIT5K calibration error", scores["iiit5k"]["ece"], most=0.05))
    else:
        (entry,) = scores.values()
        results.append(check("CER", entry["cer"], most=0.045 if name == "saintgall" else 0.04))
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[-1])))
