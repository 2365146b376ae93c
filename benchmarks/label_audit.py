"""Corrupt 2% of IIIT5K's training labels, train on them, and see where the audit ranks them.

python -m benchmarks.label_audit WORKSPACE DATA
"""

import json
import string
import sys
from pathlib import Path
from random import Random

from benchmarks.common import check, command, settings
from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.files import archives
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.sample import Sample
from dan_core.text.protocols import PROTOCOLS
from stages.common import layout

KEYS: dict[str, object] = {
    "data.train": {"synth": 0.88, "noisy": 0.12},
    "data.val": [],
    "data.test": [],
    "synth.train": 70_000,
    "train.steps": 1200,
    "audit.enabled": True,
}


def corrupt(label: str, kind: str, labels: list[str], random: Random) -> str:
    """Another image's label, or one wrong letter. The scoring protocol sees the change."""
    changed = label
    while PROTOCOLS["alnum"](changed) == PROTOCOLS["alnum"](label):
        place, letter = random.randrange(len(label)), random.choice(string.ascii_uppercase)
        typo = label[:place] + (letter.lower() if label[place].islower() else letter)
        changed = random.choice(labels) if kind == "swapped" else typo + label[place + 1 :]
    return changed


def main(workspace: Path, data: Path) -> bool:
    archives.unpack(data / "iiit5k.tar.gz", folder := workspace.absolute() / "iiit5k")
    with open_dataset([folder], ReadOptions()) as dataset:
        samples = [s for s in dataset.samples() if isinstance(s, Sample) and s.split == "train"]
    random, labels = Random(0), {str(sample.image): sample.text for sample in samples}
    chosen = random.sample(sorted(labels), len(labels) // 50)
    kinds = {image: ("swapped", "mistyped")[number % 2] for number, image in enumerate(chosen)}
    originals = list(labels.values())
    labels |= {i: corrupt(labels[i], kind, originals, random) for i, kind in kinds.items()}
    (noisy := folder / "noisy.json").write_text(json.dumps(labels))

    keys = KEYS | {"data.sets": {"noisy": {"path": str(noisy)}}}
    command("dan-pipeline", "init", workspace, "--recipe", "words", *settings(keys))
    command("dvc", "repro", "audit", folder=workspace)
    ranking = (workspace / layout.AUDIT / "suspects.jsonl").read_text().splitlines()
    top = {json.loads(line)["id"] for line in ranking[: len(labels) // 20]}
    found = [kind for image, kind in kinds.items() if image in top]
    for kind in ("swapped", "mistyped"):
        print(f"{kind}: {found.count(kind)} of {len(kinds) // 2} in the top 5%")
    return check("share in the top 5%", len(found) / len(kinds), least=0.7)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))
