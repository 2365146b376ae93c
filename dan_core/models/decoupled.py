"""DAN's decoupled decoder (equations 2 to 4), over either alignment."""

from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.models import counting
from dan_core.models.cam import CAM, pool
from dan_core.models.decoder import Decoded, Decoder, Encoded, Labels, Tensors, column_centres
from dan_core.models.encoders import Scale
from dan_core.models.gate import Gate
from dan_core.models.layers import BiLSTM, as_columns
from dan_core.settings import ModelSettings
from dan_core.text import END

IMPOSSIBLE = -1e4
CTC_VOTE = 0.5
"""With counting, the CTC head's share in the choice of each character."""


class DecoupledDecoder(Decoder):
    """A GRU over context vectors that are all known before the first character is read."""

    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, classes, settings.decoder.embedding)
        channels, hidden = scales[-1].channels, settings.decoder.hidden
        self.context_lstm = BiLSTM(channels, channels) if settings.decoder.context_lstm else None
        self.gate = None if settings.gate == "none" else Gate(settings.gate, channels, hidden // 2)
        self.gru = nn.GRU(settings.decoder.embedding + channels, hidden, batch_first=True)
        self.dropout = nn.Dropout(settings.decoder.dropout)
        self.output_dropout = nn.Dropout(settings.decoder.output_dropout)
        self.classifier = nn.Linear(hidden, classes)

    def remember(self, contexts: Tensor, lengths: Tensor | None = None) -> Tensors:
        if self.context_lstm is not None:
            contexts = self.context_lstm(self.dropout(contexts), lengths)
        memory = {"contexts": contexts}
        if self.gate is not None:
            memory["gate"] = self.gate(contexts, F.pad(contexts[:, :-1], (0, 0, 1, 0)))
        return memory

    def first_state(self, memory: Tensors) -> Tensors:
        contexts = memory["contexts"]
        return {"hidden": contexts.new_zeros(contexts.shape[0], self.gru.hidden_size)}

    def step_limit(self, memory: Tensors) -> int:
        return memory["contexts"].shape[1]

    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        steps = slice(start, start + previous.shape[1])
        embedded, gate = self.embed(previous, start), None
        if self.gate is not None:
            gate = memory["gate"][:, steps]
            embedded = embedded * gate[:, :, None]
        inputs = self.dropout(torch.cat([embedded, memory["contexts"][:, steps]], dim=2))
        with torch.autocast("cpu", enabled=False):  # Few CPUs have bfloat16 recurrent kernels.
            outputs, hidden = self.gru(inputs.float(), state["hidden"][None] if state else None)
        logits = self.classifier(self.output_dropout(outputs)).float()
        attention = memory["attention"][:, steps] if "attention" in memory else None
        return Decoded(
            self.normalise(logits, memory, steps), {"hidden": hidden[0]}, gate, attention
        )

    def normalise(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        return logits.log_softmax(dim=2)


class CamDecoder(DecoupledDecoder):
    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, scales, classes)
        cam, two_d = settings.alignment, settings.encoder.form == "2d"
        self.cam = CAM(scales, self.max_steps, cam.depth, cam.width, two_d)

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        attention = self.cam(encoded.maps)
        contexts = pool(attention, encoded.maps[-1])
        if labels is not None and self.context_lstm is None:
            contexts = contexts[:, : labels.tokens.shape[1]]
        return self.remember(contexts) | {"attention": attention}


class CountingDecoder(DecoupledDecoder):
    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        assert encoded.ctc is not None
        columns = as_columns(encoded.maps[-1]).float()
        if labels is None:
            marks = counting.greedy_marks(encoded.ctc)
            counts = marks.amax(dim=1) + 1
            steps = cast(int, counts.max() + 1)  # `int()` would fix the length in an export.
        else:
            marks = counting.forced_marks(encoded.ctc, labels.tokens, labels.lengths)
            counts, steps = labels.lengths, labels.tokens.shape[1]
        memory = self.remember(counting.pool_marks(columns, marks, steps), counts + 1)
        memory |= {"marks": marks, "ended": torch.arange(steps).to(counts) >= counts[:, None]}
        if labels is None:
            memory |= _ctc_evidence(encoded.ctc, marks, memory["ended"])
        return memory

    def normalise(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        """The count alone decides where a reading ends."""
        is_end = torch.arange(logits.shape[2], device=logits.device) == END
        ruled_out = memory["ended"][:, steps, None] != is_end
        if "votes" not in memory:  # Trained without the vote, the two heads err differently.
            return logits.masked_fill(ruled_out, IMPOSSIBLE).log_softmax(dim=2)
        logits = torch.lerp(logits, memory["votes"][:, steps], CTC_VOTE)
        log_probs = logits.masked_fill(ruled_out, IMPOSSIBLE).log_softmax(dim=2)
        return log_probs + memory["presence"][:, steps, None]

    def attention_maps(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        steps = torch.arange(self.step_limit(memory), device=memory["marks"].device)
        return F.normalize((memory["marks"][:, None] == steps[:, None]).float(), p=1, dim=2)[
            :, :, None
        ]

    def centres(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        """From the marks, since maps would take memory by the square of the length."""
        marks = memory["marks"]
        places = column_centres(marks).expand_as(marks)[:, :, None]
        return counting.pool_marks(places, marks, self.step_limit(memory))[:, :, 0]


def _ctc_evidence(ctc: Tensor, marks: Tensor, ended: Tensor) -> Tensors:
    """The CTC head's vote on each character, and its doubt about the count.

    `presence` is the log probability that a mark is a character at all and, at the end token,
    that none was missed. It changes no choice, but a confidence would be blind without it.
    """
    probs, steps = ctc.exp(), ended.shape[1]
    votes = counting.pool_marks(probs, marks, steps).clamp(min=1e-8).log()
    blank = counting.sum_marks(ctc[:, :, END, None], marks, steps)[:, :, 0]
    present = torch.log1p(-blank.exp().clamp(max=1 - 1e-6))

    # A column may also continue the character on either side without changing the text.
    best = F.pad(ctc.argmax(dim=2), (1, 1), value=END)
    harmless = torch.zeros_like(probs)
    for tokens in (best[:, :-2], best[:, 2:], torch.full_like(marks, END)):
        harmless = harmless.scatter(2, tokens[:, :, None], 1.0)
    quiet = (probs * harmless).sum(dim=2).clamp(1e-8, 1).log()
    complete = (quiet * (marks == counting.UNMARKED)).sum(dim=1, keepdim=True)
    return {"votes": votes, "presence": torch.where(ended, complete, present)}
