"""Export a model with its int8 path, whatever that loses: python examples/starter/export.py FOLDER

`read --int8` must work with the starter, and the `export` stage keeps the path only within a limit.
"""

import sys
from pathlib import Path

from stages.common.records import index, validation
from stages.export.stage import SAMPLES, export

if __name__ == "__main__":
    samples = [row["image"] for row in validation.sample(index.read(), SAMPLES)]
    export(Path(sys.argv[1]), samples, keep_int8=lambda exact, rounded: True)
