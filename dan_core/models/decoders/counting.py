"""DAN's decoder over counting alignment: step t reads the CTC head's t-th mark."""

from torch import Tensor, nn

from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Encoded, Tensors
from dan_core.models.decoders.ctc import MarkDecoder
from dan_core.models.decoders.dan import DecoupledDecoder
from dan_core.models.decoders.marks import pool_marks
from dan_core.models.encoders.base import Scale
from dan_core.models.layers import as_columns
from dan_core.models.settings import ModelSettings

CTC_VOTE = 0.5
"""With counting, the CTC head's share in the choice of each character."""


class CountingDecoder(DecoupledDecoder, MarkDecoder):
    """It is trained without the CTC head's vote, so that the two err differently.

    A few labels cannot make it a pretrained head's equal. There it starts at zero and learns a
    correction to the vote, and its losses do not reach the encoder.
    """

    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, scales, classes)
        self.corrects = settings.encoder.part.imported
        if self.corrects:
            nn.init.zeros_(self.classifier.weight)
            nn.init.zeros_(self.classifier.bias)

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        assert encoded.ctc is not None
        ctc, columns = encoded.ctc.detach(), as_columns(encoded.maps[-1]).float()
        memory = self.count(ctc, labels)
        marks, ended = memory["marks"], memory["ended"]
        contexts = pool_marks(columns.detach() if self.corrects else columns, marks, ended.shape[1])
        lengths = labels.lengths if labels else (~ended).long().sum(dim=1)
        memory |= self.remember(contexts, lengths + 1)
        if self.corrects or labels is None:
            votes = pool_marks(self.own(ctc).exp(), marks, ended.shape[1])
            memory["votes"] = votes.clamp(min=1e-8).log()
        return memory

    def normalise(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        if "votes" in memory:
            votes = memory["votes"][:, steps]
            logits = logits + (votes if self.corrects else CTC_VOTE * (votes - logits))
        return self.log_probs(logits, memory, steps)
