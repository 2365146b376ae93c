"""The training losses. Each is `(batch,)`: a sample's loss, summed over its steps."""

import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.batch import Batch, Labels
from dan_core.models.decoders.base import Decoder, Encoded
from dan_core.models.decoders.marks import gather_label_classes
from dan_core.text.alphabet import END

_MANY_CLASSES = 1000


def decoder_losses(decoder: Decoder, encoded: Encoded, batch: Batch) -> dict[str, Tensor]:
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
    """The CTC loss of `(batch, columns, classes)`. Zero for a label with too few columns."""
    if log_probs.shape[2] <= _MANY_CLASSES or log_probs.is_cuda:
        return _ctc(log_probs, labels.tokens, labels)
    # The CPU's kernel is slow in the classes. Its gradient is right only for probabilities that
    # sum to one, so each label's own are scaled up to that, and the scale is taken out again.
    own, tokens = gather_label_classes(log_probs, labels.tokens)
    scale = own.logsumexp(dim=2, keepdim=True)
    losses = _ctc(own - scale, tokens, labels)
    return losses - scale.sum(dim=(1, 2)) * (losses != 0)


def _ctc(log_probs: Tensor, tokens: Tensor, labels: Labels) -> Tensor:
    batch, columns, _ = log_probs.shape
    return F.ctc_loss(
        log_probs.transpose(0, 1),
        tokens,
        [columns] * batch,  # type: ignore[arg-type]
        labels.host_lengths,  # type: ignore[arg-type]
        reduction="none",
        zero_infinity=True,
    )
