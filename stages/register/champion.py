"""The rule for the `champion` alias. Only validation scores count, never test scores."""

import json
from typing import TYPE_CHECKING

from dan_core.errors import UserError
from dan_core.scoring import ranking
from stages.register import provenance

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

ALIAS = "champion"
_HISTORY = "former_champions"
_REMEMBERED = 100


def current(client: "MlflowClient", name: str) -> "ModelVersion | None":
    number = client.get_registered_model(name).aliases.get(ALIAS)
    if number is None:
        return None
    version = client.get_model_version(name, str(number))
    provenance.require_readable(version)
    return version


def objection(challenger: "ModelVersion", champion: "ModelVersion | None") -> str | None:
    """Why the challenger should not take the alias. None if it is no worse on the same data."""
    if champion is None:
        return None
    new, old = challenger.tags, champion.tags
    metric = new.get("select_by", "accuracy")
    key, holder = f"val.{metric}", f"version {champion.version}"
    if key not in new or key not in old:
        return f"it cannot be compared with {holder}, since one of them has no validation score"
    if new.get("validation_hash") != old.get("validation_hash"):
        return f"it was validated on other data than {holder}"
    ours, theirs = float(new[key]), float(old[key])
    if ranking.merit(metric, ours) < ranking.merit(metric, theirs):
        return f"its validation {metric} is {ours:.2%}, and {holder} has {theirs:.2%}"
    return None


def crown(client: "MlflowClient", name: str, version: str) -> None:
    holder = current(client, name)
    if holder is not None and str(holder.version) != str(version):
        _set_history(client, name, [*_history(client, name), str(holder.version)])
    client.set_registered_model_alias(name, ALIAS, str(version))


def undo(client: "MlflowClient", name: str) -> str:
    """Give the alias back to the version that held it before."""
    history = _history(client, name)
    if not history:
        raise UserError(f"`{name}` has had no other champion, so there is nothing to undo.")
    client.set_registered_model_alias(name, ALIAS, history[-1])
    _set_history(client, name, history[:-1])
    return history[-1]


def _history(client: "MlflowClient", name: str) -> list[str]:
    return list(json.loads(client.get_registered_model(name).tags.get(_HISTORY, "[]")))


def _set_history(client: "MlflowClient", name: str, versions: list[str]) -> None:
    client.set_registered_model_tag(name, _HISTORY, json.dumps(versions[-_REMEMBERED:]))
