"""The rule for the `champion` alias. Only validation scores count, never test scores."""

import json
from dataclasses import dataclass

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from dan_core.errors import UserError
from dan_core.scoring import ranking
from stages.common.photos import scores as photo_scores
from stages.common.records import scores
from stages.register import contest, photo_contest, provenance

ALIAS = "champion"
_HISTORY = "former_champions"
_MAX_HISTORY = 100
_MIN_SAMPLES = 20
"""Fewer samples decide a contest only if they are at least as many as were left out of it."""


def current(client: MlflowClient, name: str) -> ModelVersion | None:
    number = client.get_registered_model(name).aliases.get(ALIAS)
    if number is None:
        return None
    version = client.get_model_version(name, str(number))
    provenance.require_readable(version)
    return version


@dataclass(frozen=True)
class Verdict:
    wins: bool
    reason: str
    """A clause that follows "because"."""


def judge(challenger: ModelVersion, champion: ModelVersion | None) -> Verdict:
    """The challenger wins if it is no worse on validation samples that neither has trained on."""
    if champion is None:
        return Verdict(True, "there was no champion yet")
    new, old = challenger.tags, champion.tags
    metric = new.get("select_by", "accuracy")
    key, holder = f"val.{metric}", f"version {champion.version}"
    if photo_contest.fields_of(challenger) != photo_contest.fields_of(champion):
        return Verdict(False, f"it has other fields than {holder}")
    if key not in new:
        return Verdict(False, f"it has no validation score to compare with {holder}'s")
    if "fields" in new:
        return _on_photos(challenger, champion, holder)
    if new.get("validation_hash") == old.get("validation_hash"):
        return _by_scores(metric, float(new[key]), float(old[key]), holder)
    try:
        with contest.downloaded(champion, challenger) as folders:
            found = contest.between(champion, challenger, folders)
    except UserError as error:
        return Verdict(False, str(error).rstrip("."))
    count = len(found.readings[0])
    if found.may_have_trained[1]:
        return Verdict(False, "it was validated on other data, and lists no training images")
    if not count or count < min(found.left_out, _MIN_SAMPLES):
        if key not in old:
            return Verdict(True, f"it has been validated, and {holder} has not")
        return Verdict(False, f"only {count} validation samples here are new to it and to {holder}")
    theirs, ours = (scores.score(made, new["protocol"])[metric] for made in found.readings)
    verdict = _by_scores(metric, ours, theirs, holder)
    # A champion that may have trained on them is only favoured, so a challenger's win stands.
    samples = f"which {holder} may have" if found.may_have_trained[0] else "that neither"
    return Verdict(verdict.wins, f"{verdict.reason}, on {count:,} samples {samples} trained on")


def _on_photos(challenger: ModelVersion, champion: ModelVersion, holder: str) -> Verdict:
    try:
        both = photo_contest.between(champion, challenger)
    except UserError as error:
        return Verdict(False, str(error).rstrip("."))
    names, protocol = photo_contest.fields_of(challenger), challenger.tags["protocol"]
    theirs, ours = (photo_scores.metrics_entry(found, names, protocol) for found in both)
    if ours["n"] < min(float(challenger.tags["val.n"]) / 2, _MIN_SAMPLES):
        if "val.f1" not in champion.tags:
            return Verdict(True, f"it has been validated, and {holder} has not")
        return Verdict(False, f"only {ours['n']} of its held-out answers are new to {holder}")
    verdict = _by_scores("f1", ours["f1"], theirs["f1"], holder)
    each = (
        f"{n} {ours['fields'][n]['f1']:.1%} against {theirs['fields'][n]['f1']:.1%}" for n in names
    )
    detail = f" ({', '.join(each)})" * (len(names) > 1)
    return Verdict(verdict.wins, f"{verdict.reason}, on {ours['images']:,} held-out images{detail}")


def _by_scores(metric: str, ours: float, theirs: float, holder: str) -> Verdict:
    wins = ranking.higher_is_better(metric, ours) >= ranking.higher_is_better(metric, theirs)
    return Verdict(wins, f"its validation {metric} is {ours:.2%}, and {holder} has {theirs:.2%}")


def promote(client: MlflowClient, name: str, version: str) -> None:
    holder = current(client, name)
    if holder is not None and str(holder.version) != str(version):
        _set_history(client, name, [*_history(client, name), str(holder.version)])
    client.set_registered_model_alias(name, ALIAS, str(version))


def undo(client: MlflowClient, name: str) -> str:
    """Give the alias back to the version that held it before."""
    history = _history(client, name)
    if not history:
        raise UserError(f"`{name}` has had no other champion, so there is nothing to undo.")
    client.set_registered_model_alias(name, ALIAS, history[-1])
    _set_history(client, name, history[:-1])
    return history[-1]


def _history(client: MlflowClient, name: str) -> list[str]:
    return list(json.loads(client.get_registered_model(name).tags.get(_HISTORY, "[]")))


def _set_history(client: MlflowClient, name: str, versions: list[str]) -> None:
    client.set_registered_model_tag(name, _HISTORY, json.dumps(versions[-_MAX_HISTORY:]))
