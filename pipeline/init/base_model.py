"""The model that a new workspace starts from, and the keys that fine-tune it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from dan_core.models import model_folder
from dan_core.models.model_folder import Description
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from dan_core.text import coverage
from dan_core.text.protocols import in_case
from pipeline import recipes
from pipeline.init import fitting, synthetic_texts
from pipeline.init.profile import DatasetProfile
from pipeline.params.schema import Params
from stages.common import layout
from stages.common.compute import tracking
from stages.common.console import warn

SCRATCH = "scratch"
_MIN_KNOWN_SHARE = 0.5
"""The share of the labels' characters that the starter must know."""
_MAX_LINE_CER = 0.3
"""Lines that the starter reads worse than this need the taller input of the `lines` recipe."""
_RENDERED_SHARE = 0.25


def choose(profiles: Sequence[DatasetProfile]) -> tuple[str, str]:
    """`starter` or `scratch`, by how the starter does on the labels, and the reason."""
    starter = Recognizer.load(model_folder.STARTER, "cpu")
    rows = fitting.examples(profiles)
    text = "".join(row.text for row in rows).replace(" ", "")
    if sum(char in starter.alphabet for char in text) < _MIN_KNOWN_SHARE * len(text):
        return SCRATCH, "the starter does not know most of the labels' characters"
    images = (row.image for row in rows)
    readings = starter.read(images, lm_weight=0, voting="none")  # Only the network is tuned.
    tally = metrics.count_errors((row.text for row in rows), (r.text for r in readings), "alnum")
    cer = tally.scores()["cer"]
    measured = f"untrained, the starter misreads {cer:.0%} of the letters in {len(rows)} samples"
    if fitting.choose_recipe(profiles) == "lines" and cer > _MAX_LINE_CER:
        return SCRATCH, f"{measured}, which are long lines"
    return model_folder.STARTER, measured


def recipe_for(profiles: Sequence[DatasetProfile], base: Description | None) -> str:
    if base is not None and base.model.encoder.part.imported:
        return recipes.PRETRAINED
    if base is not None and not (profiles and base.model.input.fit == "elastic"):
        return "lines" if base.model.input.fit == "free" else "words"
    return fitting.choose_recipe(profiles) if profiles else recipes.DEFAULT


def fine_tuning(base: Description, optimizer: str) -> dict[str, Any]:
    """The base's `model` section, and training keys that are gentler than the recipe's."""
    keys = tracking.flatten(base.model.model_dump(), "model.") | {"train.try_halfway": True}
    if not base.model.encoder.part.imported:
        return keys | (recipes.fine_tuning("muon") if optimizer == "muon" else {})
    if base.model.alignment.kind == "ctc":
        keys |= {"model.alignment.kind": "counting", "model.gate": "add"}
    recipe = recipes.keys_of(recipes.PRETRAINED)
    return keys | {key: recipe[key] for key in recipe if key.startswith("train.")}


def warn_of_missing_characters(
    profiles: Mapping[str, DatasetProfile], params: Params, base: Description | None
) -> None:
    """Warn of training characters that the base lacks, and of others that are never trained."""
    model, known = params.model, base.alphabet if base else ""
    trained: Counter[str] = Counter()
    for name in profiles.keys() & params.data.train:
        trained.update(profiles[name].characters)
    if base and (new := coverage.missing(trained, known, model.text)):
        warn(
            f"the base lacks {len(new):,} of the training labels' characters: "
            f"{coverage.listed(new)}. Only your labels teach them, so give many of each."
        )
    if not profiles.keys() >= params.data.train.keys():  # Other sets may teach any character.
        return
    readable = in_case(known, model.case) + in_case("".join(trained), model.case)
    for name in sorted(profiles.keys() - params.data.train):
        used = profiles[name].characters
        if lacking := coverage.missing(used, readable, params.evaluate.protocol):
            warn(
                f"{name}: the model will lack these of its labels' characters: "
                f"{coverage.listed(lacking)}. Add training labels that have them."
            )


def rendered_mix(
    profiles: Sequence[DatasetProfile], weights: dict[str, float], file: str
) -> tuple[list[str], dict[str, Any]]:
    """Texts for `file`, and the keys that mix their rendered images into the training sets."""
    labels = [row.text for row in fitting.examples(profiles)]
    # The default fonts are sure to cover only these.
    labels = [label for label in labels if label.isascii() and label.isprintable()]
    if not labels:
        return [], {}
    weight = round(sum(weights.values()) * _RENDERED_SHARE / (1 - _RENDERED_SHARE), 1)
    keys = recipes.fine_tuning("rendered-text")
    keys |= {"synth.text": file, "data.train": weights | {layout.SYNTH: weight}}
    return synthetic_texts.texts_shaped_like(labels, keys["synth.train"]), keys
