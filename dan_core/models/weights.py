"""A network's weights as safetensors bytes, and back."""

from pathlib import Path

import safetensors.torch

from dan_core import devices
from dan_core.errors import UserError
from dan_core.models.model_folder import DESCRIPTION, Description
from dan_core.models.network import Network
from dan_core.text.alphabet import Alphabet


def untrained(description: Description) -> Network:
    alphabet = Alphabet(description.alphabet, description.kept)
    return Network(description.model, alphabet.classes, description.program, alphabet.kept)


def restore(description: Description, data: bytes, origin: Path, device: str | None) -> Network:
    network = untrained(description)
    try:
        network.load_state_dict(safetensors.torch.load(data))
    except (safetensors.SafetensorError, RuntimeError) as error:
        raise UserError(
            f"{origin} is damaged or does not match {DESCRIPTION} "
            f"({str(error)[:200]}). Restore both files from one model."
        ) from None
    return network.to(device or devices.first_gpu() or "cpu").eval()


def serialise(network: Network) -> bytes:
    state = {name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}
    return safetensors.torch.save(state)
