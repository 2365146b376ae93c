"""Greedy decoding as an ONNX loop: step by step or, for counting, all steps at once.

A tensor's name says its role: `memory.` is the decoder's, and `first.`, `old.`, `new.` and `last.`
are what the loop carries. Each name begins with the number of its direction, the `side`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from onnx import helper
from torch.nn import functional as F

from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.models.decoders.ctc import MarkDecoder
from dan_core.reading.search import Hypotheses, constrain
from dan_core.text.alphabet import END
from stages.export.tracing import Piece, declare_all, prefixed, trace, under


@dataclass
class Loop(ABC):
    decoder: Decoder

    @abstractmethod
    def first(self, memory: Tensors) -> Tensors:
        """What is carried into the first turn."""

    @abstractmethod
    def turn(self, given: Tensors) -> Tensors:
        """`go_on`, then what is carried on, under `new.`, and then any records, under `step.`."""

    @abstractmethod
    def result(self, given: Tensors) -> Hypotheses:
        """From what was carried out, under `last.`, and each turn's records, under `all.`."""

    def build(self, side: str, begun: Tensors) -> Piece:
        def turn(given: Tensors) -> Tensors:
            return prefixed(side, self.turn(under(side, given)))

        first = under(f"{side}first.", begun)
        counters = {"step": torch.tensor(0), "going": torch.tensor(True)}
        arguments = prefixed(side, counters | prefixed("old.", first))
        piece = trace(self.decoder, turn, begun | arguments, f"{side}body")
        given, made = declare_all(arguments), declare_all(piece.results)
        body = helper.make_graph(piece.nodes, "step", given, made, initializer=piece.weights)
        records = {name: t[None] for name, t in under(f"{side}step.", piece.results).items()}
        results = prefixed(f"{side}last.", first) | prefixed(f"{side}all.", records)
        starts = [f"{side}limit", "", *prefixed(f"{side}first.", first)]
        return Piece([helper.make_node("Loop", starts, list(results), body=body)], [], results)


class StepByStep(Loop):
    """A turn decodes one step. It stops as soon as every reading has ended."""

    def first(self, memory: Tensors) -> Tensors:
        batch = next(iter(memory.values())).shape[0]
        tokens = torch.full((batch,), END, dtype=torch.long)
        state = prefixed("state.", self.decoder.first_state(memory))
        return state | {"tokens": tokens, "ended": tokens != END}

    def turn(self, given: Tensors) -> Tensors:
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


class Revising(Loop):
    """A turn decodes all steps after a draft, which the CTC head gives and the decoder revises.

    A draft that comes back unchanged is the greedy reading. Each turn settles at least one more
    step, and most readings need one turn in all, which is much quicker than a turn for each step.
    """

    def first(self, memory: Tensors) -> Tensors:
        tokens = memory["votes"].argmax(dim=2).masked_fill(memory["ended"], END)
        rows = torch.arange(tokens.shape[0])
        return {"rows": rows, "tokens": tokens, "log_probs": tokens.float()}

    def turn(self, given: Tensors) -> Tensors:
        rows = given["old.rows"]  # Those that are not yet settled.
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


def of(decoder: Decoder) -> Loop:
    return Revising(decoder) if isinstance(decoder, MarkDecoder) else StepByStep(decoder)
