"""Two versions' answers for labelled photographs that neither had trained on when it gave them."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from mlflow.entities.model_registry import ModelVersion

from dan_core.images import decoding
from dan_core.recognizer import Recognizer
from stages.common import hashing, layout
from stages.common.photos import outcomes, records
from stages.common.photos.outcomes import Outcome
from stages.common.records import trained_on
from stages.register import contest

HELD_OUT = "-held-out"
"""Ends the location of a version's cross-validated answers."""


def fields_of(version: ModelVersion) -> list[str]:
    return sorted(json.loads(version.tags.get("fields", "[]")))


def between(a: ModelVersion, b: ModelVersion) -> tuple[list[Outcome], list[Outcome]]:
    """On the photographs that `b` held out, with the labels of `b`. Both have the same fields."""
    known, ours = {outcome.hash: outcome for outcome in _held_out(a)}, _held_out(b)
    if missing := {outcome.hash for outcome in ours} - known.keys():
        known |= {outcome.hash: outcome for outcome in _answered(a, missing)}
    ours = [outcome for outcome in ours if outcome.hash in known]
    return [replace(outcome, answers=known[outcome.hash].answers) for outcome in ours], ours


def _held_out(version: ModelVersion) -> list[Outcome]:
    with tempfile.TemporaryDirectory() as scratch:
        return outcomes.read(contest.download(version, Path(scratch), HELD_OUT) / outcomes.FILE)


def _answered(version: ModelVersion, hashes: set[str]) -> Iterator[Outcome]:
    """For those of these photographs that are in the workspace, and are new to the version."""
    with contest.downloaded(version) as (folder,):
        model = Recognizer.load(folder, "cpu")
    assert model.finder
    fields = model.finder.fields
    seen = {*hashing.unpack(fields.trained_on), *trained_on.seen(model.description.trained_on)}
    names = [folder.name for folder in layout.PHOTOS.glob("[!.]*")]
    for photo in chain(records.of_sets(names, "val"), records.of_sets(names, "train")):
        is_new = photo.hash in hashes and hashing.short_hash(photo.hash) not in seen
        if is_new and photo.labels.keys() == set(fields.names):
            pixels = decoding.load(photo.image)
            yield outcomes.by_model(photo, pixels, model.finder, model.read)
