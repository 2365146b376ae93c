"""Greedy decoding as an ONNX loop: step by step or, for counting, all steps at once.

A tensor's name says its role: `memory.` is the decoder's, and `first.`, `old.`, `new.` and `last.`
are what the loop carries. Each name begins with the number of its decoder's direction.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from onnx import helper
from torch.nn import functional as F

from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.models.decoders.ctc import MarkDecoder
from dan_core.reading.beam_search import Hypotheses, constrain
from dan_core.text.alphabet import END
from stages.export.tracing import Subgraph, declare_all, prefixed, trace, under


@dataclass
class Loop(ABC):
    decoder: Decoder

    @abstractmethod
    def initial(self, memory: Tensors) -> Tensors:
        """The loop's state before its first iteration."""

    @abstractmethod
    def iterate(self, given: Tensors) -> Tensors:
        """The condition `go_on`, the next state under `new.`, and scan outputs under `step.`."""

    @abstractmethod
    def result(self, given: Tensors) -> Hypotheses:
        """The readings, from the final state under `last.` and the scan outputs under `all.`."""

    def build(self, prefix: str, known: Tensors) -> Subgraph:
        def iterate(given: Tensors) -> Tensors:
            return prefixed(prefix, self.iterate(under(prefix, given)))

        initial = under(f"{prefix}first.", known)
        counters = {"step": torch.tensor(0), "going": torch.tensor(True)}
        arguments = prefixed(prefix, counters | prefixed("old.", initial))
        traced = trace(self.decoder, iterate, known | arguments, f"{prefix}body")
        given, outputs = declare_all(arguments), declare_all(traced.results)
        body = helper.make_graph(traced.nodes, "step", given, outputs, initializer=traced.weights)
        records = {name: t[None] for name, t in under(f"{prefix}step.", traced.results).items()}
        results = prefixed(f"{prefix}last.", initial) | prefixed(f"{prefix}all.", records)
        starts = [f"{prefix}limit", "", *prefixed(f"{prefix}first.", initial)]
        return Subgraph([helper.make_node("Loop", starts, list(results), body=body)], [], results)


class StepByStep(Loop):
    """Each iteration decodes one step. It stops as soon as every reading has ended."""

    def initial(self, memory: Tensors) -> Tensors:
        batch = next(iter(memory.values())).shape[0]
        tokens = torch.full((batch,), END, dtype=torch.long)
        state = prefixed("state.", self.decoder.first_state(memory))
        return state | {"tokens": tokens, "ended": tokens != END}

    def iterate(self, given: Tensors) -> Tensors:
        step, state = given["step"], under("old.state.", given)
        decoded = self.decoder(under("memory.", given), given["old.tokens"][:, None], state, step)
        last = step == given["limit"] - 1
        choices, cut_off = constrain(decoded.log_probs[:, 0], given["old.ended"], last)
        log_probs, tokens = choices.max(dim=1)
        new = {f"state.{name}": decoded.state.get(name, old) for name, old in state.items()}
        new |= {"tokens": tokens, "ended": tokens == END}
        seen = {"gate": decoded.gate, "attention": decoded.attention}
        record = {name: value[:, 0] for name, value in seen.items() if value is not None}
        record |= {"tokens": tokens, "log_probs": log_probs, "cut_off": cut_off}
        return {"go_on": tokens.max() != END} | prefixed("new.", new) | prefixed("step.", record)

    def result(self, given: Tensors) -> Hypotheses:
        steps = {name: t.transpose(0, 1) for name, t in under("all.", given).items()}
        return Hypotheses(**steps | {"cut_off": steps["cut_off"][:, -1]})


class DraftAndVerify(Loop):
    """Speculative decoding: the CTC head gives a draft, and each iteration revises all its steps.

    A draft that comes back unchanged is the greedy reading. Each iteration settles at least one
    more step, and most readings need only one, which is much quicker than one for each step.
    """

    def initial(self, memory: Tensors) -> Tensors:
        tokens = memory["votes"].argmax(dim=2).masked_fill(memory["ended"], END)
        rows = torch.arange(tokens.shape[0])
        return {"rows": rows, "tokens": tokens, "log_probs": tokens.float()}

    def iterate(self, given: Tensors) -> Tensors:
        rows = given["old.rows"]  # The readings that are not yet settled.
        memory = {name: t.index_select(0, rows) for name, t in under("memory.", given).items()}
        draft = given["old.tokens"].index_select(0, rows)
        previous = F.pad(draft[:, :-1], (1, 0), value=END)
        decoded = self.decoder(memory, previous, self.decoder.first_state(memory), 0)
        log_probs, tokens = decoded.log_probs.max(dim=2)
        is_changed = (tokens != draft).long().amax(dim=1)
        places = rows[:, None].expand_as(tokens)
        new = {
            "rows": rows[is_changed > 0],
            "tokens": given["old.tokens"].scatter(0, places, tokens),
            "log_probs": given["old.log_probs"].scatter(0, places, log_probs),
        }
        return {"go_on": is_changed.max() > 0} | prefixed("new.", new)

    def result(self, given: Tensors) -> Hypotheses:
        ended = given["memory.ended"]
        is_past_end = F.pad(ended[:, :-1].long(), (1, 0)) > 0
        log_probs = given["last.log_probs"].masked_fill(is_past_end, 0)
        cut_off = ~ended[:, -1]
        return Hypotheses(given["last.tokens"], log_probs, cut_off, given.get("memory.gate"))


def for_decoder(decoder: Decoder) -> Loop:
    return DraftAndVerify(decoder) if isinstance(decoder, MarkDecoder) else StepByStep(decoder)
