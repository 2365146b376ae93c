"""Average the weights of a model and of one that was fine-tuned from it.

python examples/starter/average.py FIRST SECOND NEW_FOLDER
"""

import sys

from dan_core import Recognizer
from dan_core.models.transfer import halfway


def main(first: str, second: str, target: str) -> None:
    recognizer, other = (Recognizer.load(folder, "cpu", onnx=False) for folder in (first, second))
    network = recognizer.network
    network.load_state_dict(halfway(network.state_dict(), other.network.state_dict()))
    recognizer.save(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
