"""The training losses. Each is `(batch,)`: a sample's loss, summed over its steps."""

import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.batch import Batch, Labels
from dan_core.models.decoders.base import Decoder, Encoded
from dan_core.text.alphabet import END


def of_decoder(decoder: Decoder, encoded: Encoded, batch: Batch) -> dict[str, Tensor]:
    """`text` under teacher forcing, and `gate` if the decoder has one."""
    labels = batch.labels
    previous = F.pad(labels.tokens[:, :-1], (1, 0), value=END)
    decoded = decoder(decoder.prepare(encoded, labels), previous, {}, 0)
    live = torch.arange(previous.shape[1], device=previous.device) <= labels.lengths[:, None]
    log_probs = decoded.log_probs
    if decoded.auxiliary:
        log_probs = torch.stack([log_probs, *decoded.auxiliary]).mean(dim=0)
    chosen = log_probs.gather(2, labels.tokens[:, :, None]).squeeze(2)
    losses = {"text": -(chosen * live).sum(dim=1)}  # DAN, equation 5
    if decoded.gate is not None:  # the gate paper's equation 14, without its 1/T
        losses["gate"] = ((decoded.gate - batch.gate_targets) ** 2 * live).sum(dim=1)
    return losses


def ctc(log_probs: Tensor, labels: Labels) -> Tensor:
    """Of log probabilities `(batch, columns, classes)`. Zero for a label with too few columns."""
    batch, columns, _ = log_probs.shape
    return F.ctc_loss(
        log_probs.transpose(0, 1),
        labels.tokens,
        [columns] * batch,  # type: ignore[arg-type]
        labels.host_lengths,  # type: ignore[arg-type]
        reduction="none",
        zero_infinity=True,
    )
