"""The papers' ablations. Each gives the variants of a workspace's own recipe, as keys to change."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from dan_core.errors import UserError
from dan_core.models.decoders import DECODERS, OPTIONS
from dan_core.models.settings import ModelSettings

Overrides = dict[str, Any]


def _switch(model: ModelSettings, kind: str) -> Overrides:
    """Change the alignment, and turn off whatever the new one cannot have."""
    if model.alignment.kind == kind:
        return {"model.alignment.kind": kind}
    supported = DECODERS[kind].options
    options = {
        f"model.{key}": attrgetter(key)(model) if key in supported else option.off
        for key, option in OPTIONS.items()
    }
    return {"model.alignment.kind": kind} | options | _max_length(model)


def _max_length(model: ModelSettings) -> Overrides:
    """Counting ignores `max_length`, so its recipe's value may be too short for other decoders."""
    return {"model.max_length": max(model.max_length, 149)} if model.length_limit is None else {}


def _coupled(model: ModelSettings, kind: str) -> Overrides:
    """Without a recurrent encoder, a coupled decoder needs positions to tell columns apart."""
    needs_positions = model.alignment.kind != kind and model.encoder.context != "lstm"
    return _switch(model, kind) | ({"model.encoder.positions": True} if needs_positions else {})


def _gate_baseline(model: ModelSettings) -> Overrides:
    """The gate paper's baseline, in which the previous character also steers attention."""
    return _coupled(model, "bahdanau") | {"model.ctc": False}


def _cam_depth(model: ModelSettings) -> list[Overrides]:
    return [_switch(model, "cam") | {"model.alignment.depth": depth} for depth in (2, 4, 8, 14)]


def _max_t(model: ModelSettings) -> list[Overrides]:
    """Three values of maxT, in the paper's ratio of 150 : 200 : 250."""
    steps = _max_length(model).get("model.max_length", model.max_length) + 1
    return [_switch(model, "cam") | {"model.max_length": steps * n // 3 - 1} for n in (3, 4, 5)]


def _decoders(model: ModelSettings) -> list[Overrides]:
    """All three get positions, so that the decoder is the only difference."""
    alike = {"model.gate": "none", "model.encoder.positions": True}
    return [_switch(model, kind) | alike for kind in ("cam", "bahdanau", "luong")]


def _gate_forms(model: ModelSettings) -> list[Overrides]:
    forms = ("none", "add", "dot", "concat")
    return [_gate_baseline(model) | {"model.gate": form} for form in forms]


def _gate_supervision(model: ModelSettings) -> list[Overrides]:
    gate = "add" if model.gate == "none" else model.gate
    kinds = [("none", "weak"), (gate, "weak"), (gate, "frequency"), (gate, "root")]
    return [_gate_baseline(model) | {"model.gate": g, "priors.supervision": s} for g, s in kinds]


def _previous_prediction(model: ModelSettings) -> list[Overrides]:
    kinds = [("predicted", "none"), ("none", "none"), ("random", "none"), ("predicted", "add")]
    baseline = _gate_baseline(model)
    return [baseline | {"model.decoder.previous": p, "model.gate": g} for p, g in kinds]


def _decoder_blocks(model: ModelSettings) -> list[Overrides]:
    return [
        _coupled(model, "transformer") | {"model.decoder.blocks": n, "model.decoder.auxiliary": aux}
        for n, aux in ((1, False), (2, False), (6, False), (6, True))
    ]


def _decoder_heads(model: ModelSettings) -> list[Overrides]:
    return [_coupled(model, "transformer") | {"model.decoder.heads": n} for n in (1, 4, 8, 16)]


def _self_attention(model: ModelSettings) -> list[Overrides]:
    """Self-attention nowhere, in the decoder only, and in both encoder and decoder."""
    context, layers = model.encoder.context, model.encoder.context_layers
    return [
        _coupled(model, "transformer")
        | {"model.encoder.context": kind, "model.encoder.context_layers": count}
        | {"model.decoder.self_attention": in_decoder}
        for kind, count, in_decoder in (
            (context, layers, False),
            (context, layers, True),
            ("attention", 1, True),
        )
    ]


def _backbones(model: ModelSettings) -> list[Overrides]:
    """Each backbone starts from its own ImageNet weights."""
    form = "1d" if model.encoder.form == "handwriting" else model.encoder.form
    return [
        {"model.encoder.kind": kind, "model.encoder.form": form}
        | {"train.encoder_weights": f"hf://timm/{kind}.tv_in1k"}
        for kind in ("resnet34", "resnet50", "resnet152")
    ]


def _forms(model: ModelSettings) -> list[Overrides]:
    kind = model.encoder.kind if "2d" in model.encoder.part.forms else "dan"
    return [{"model.encoder.kind": kind, "model.encoder.form": form} for form in ("1d", "2d")]


def _input_size(model: ModelSettings) -> list[Overrides]:
    size = model.input
    return [
        {"model.input.height": int(size.height * n), "model.input.width": int(size.width * n)}
        for n in ((0.25, 0.5, 1) if size.height >= 128 else (0.75, 1, 2))
    ]


STUDIES: dict[str, Callable[[ModelSettings], list[Overrides]]] = {
    "cam-depth": _cam_depth,
    "max-t": _max_t,
    "decoders": _decoders,
    "forms": _forms,
    "gate-robustness": lambda model: _gate_forms(model)[:2],  # none and add
    "gate-forms": _gate_forms,
    "gate-supervision": _gate_supervision,
    "previous-prediction": _previous_prediction,
    "decoder-blocks": _decoder_blocks,
    "decoder-heads": _decoder_heads,
    "self-attention": _self_attention,
    "backbones": _backbones,
    "input-size": _input_size,
}
EVALUATION = {"gate-robustness": {"robustness": True}, "forms": {"loose_boxes": True}}
"""What a study's table needs of the `evaluate` section."""


def variants(name: str, model: ModelSettings) -> list[Overrides]:
    if name not in STUDIES:
        raise UserError(f"there is no study `{name}`. Choose one of: {', '.join(STUDIES)}.")
    return STUDIES[name](model)
