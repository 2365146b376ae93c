"""The GPU benchmark's rehearsal, with only the packages that the training loop needs."""

import sys

from benchmarks.gpu import COLUMNS, RECIPES
from tests.support.commands import ENVIRONMENT
from tests.support.patience import complete
from tests.support.ppocr import PPOCR
from tests.support.without import ORCHESTRATION, without


def rehearse(folder, *arguments):
    """The exit status, and the cells of each row by its recipe."""
    absent = without(folder / "site", *ORCHESTRATION, "dulwich", "symspellpy", "openpyxl", "lmdb")
    words = [sys.executable, "-m", "benchmarks.gpu", folder, "--device=cpu", "--quick", *arguments]
    env = ENVIRONMENT | absent | {"HF_HOME": str(folder / "cache")}
    done = complete(list(map(str, words)), env=env)
    assert done.stdout == (folder / "results.md").read_text(), done.stderr
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines()[4:]]
    return done.returncode, {row[0]: row for row in rows}


def test_every_recipe_gets_its_figures_and_a_missing_base_is_skipped(tmp_path):
    status, rows = rehearse(tmp_path)
    assert status == 0 and list(rows) == RECIPES
    assert rows.pop("pretrained")[1].startswith("skipped")
    assert all(len(row) == len(COLUMNS) for row in rows.values())
    assert float(rows["dan-1d"][COLUMNS.index("GFLOP a sample")]) > 2


def test_one_failure_does_not_stop_the_rest(tmp_path):
    status, rows = rehearse(tmp_path, "unknown", "pretrained", "--base", PPOCR)
    assert status == 1 and rows["unknown"][1].startswith("failed")
    assert len(rows["pretrained"]) == len(COLUMNS)
