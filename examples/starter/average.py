"""Average the weights of a model and of one that was fine-tuned from it.

python examples/starter/average.py FIRST SECOND NEW_FOLDER
"""

import sys

from dan_core import Recognizer


def main(first: str, second: str, target: str) -> None:
    recognizer, other = (Recognizer.load(folder, "cpu", onnx=False) for folder in (first, second))
    others = other.network.state_dict()
    for name, tensor in recognizer.network.state_dict().items():
        if tensor.is_floating_point():
            tensor.lerp_(others[name], 0.5)
    recognizer.save(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
