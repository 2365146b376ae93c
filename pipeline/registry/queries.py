"""Queries on the registered versions, answered from their tags."""

import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError
from dan_core.models import model_folder
from pipeline.params import schema
from stages.common.photos import outcomes
from stages.common.photos import scores as photo_scores
from stages.common.records import predictions, scores, trained_on
from stages.common.records.predictions import Prediction
from stages.register import contest, photo_contest, provenance

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass
class Version:
    raw: "ModelVersion"
    aliases: list[str]

    def __str__(self) -> str:
        return f"{self.raw.name}/{self.raw.version}"

    def tagged(self, prefix: str) -> dict[str, str]:
        tags = sorted(self.raw.tags.items())
        return {key.removeprefix(prefix): value for key, value in tags if key.startswith(prefix)}

    def score(self, metric: str) -> float | None:
        value = self.raw.tags.get(metric)
        return None if value is None else float(value)

    def to_dict(self) -> dict[str, Any]:
        tests: dict[str, dict[str, float]] = {}
        for key, value in self.tagged("test.").items():
            name, _, metric = key.rpartition(".")
            tests.setdefault(name, {})[metric] = float(value)
        return {
            "name": self.raw.name,
            "version": int(self.raw.version),
            "uri": f"models:/{self}",
            "aliases": self.aliases,
            **{
                key: self.raw.tags.get(key)
                for key in ("recipe", "protocol", "commit", "validation_hash")
            },
            "run_id": self.raw.run_id,
            "val": {metric: float(value) for metric, value in self.tagged("val.").items()},
            "test": tests,
            "data": self.tagged("data."),
        } | {key: found for key in ("origin", "teacher") if (found := self.tagged(f"{key}."))}


def versions(client: "MlflowClient") -> list[Version]:
    """Every version that this pipeline registered, oldest first within a model."""
    found, token = [], None
    while True:
        page = client.search_model_versions(page_token=token)
        found += [version for version in page if "model_hash" in version.tags]
        if not (token := page.token):
            break
    for version in found:
        provenance.require_readable(version)
    aliases = {name: client.get_registered_model(name).aliases for name in {v.name for v in found}}
    return [
        Version(raw, sorted(a for a, n in aliases[raw.name].items() if str(n) == str(raw.version)))
        for raw in sorted(found, key=lambda raw: (raw.name, int(raw.version)))
    ]


def find(known: list[Version], text: str, default_name: str | None) -> Version:
    """`3`, `champion`, `words/3`, `words@champion`, or either of those after `models:/`."""
    *names, which = re.split("[/@]", text.removeprefix("models:/").lstrip("@"))
    name = names[0] if names else default_name
    named = (version for version in known if name in (None, version.raw.name))
    found = [version for version in named if which in (str(version.raw.version), *version.aliases)]
    if len(found) != 1:
        options = ", ".join(map(str, found or known)) or "none yet; run `dvc repro`"
        raise UserError(
            f"`{text}` names {'several versions' if found else 'no version'}. There are: {options}."
        )
    return found[0]


def compare(client: "MlflowClient", a: Version, b: Version) -> dict[str, Any]:
    """The params and training data that differ, and paired tests on the data that both share."""
    fields, protocol = photo_contest.fields_of(b.raw), b.raw.tags["protocol"]
    if fields != photo_contest.fields_of(a.raw):
        raise UserError(
            f"{a} and {b} have different fields. Compare versions that do the same job."
        )
    with contest.downloaded(a.raw, b.raw) as folders:
        training_data = _training_data(a, b, folders)
        validation = (
            photo_contest.between(a.raw, b.raw) if fields else _validation(client, a, b, folders)
        )
    paired: dict[str, Any] = {"validation": validation if validation and validation[0] else None}
    read, file = (outcomes.read, outcomes.FILE) if fields else (predictions.read, predictions.FILE)
    for name in sorted(a.to_dict()["test"] | b.to_dict()["test"]):
        is_same = a.tagged("data.").get(f"{name}.test") == b.tagged("data.").get(f"{name}.test")
        paired[name] = is_same and [_logged(client, v, f"{name}/{file}", read) for v in (a, b)]
    test = photo_scores.compare if fields else scores.compare
    return {
        "a": str(a),
        "b": str(b),
        "params": _differing_params(a, b),
        "training_data": training_data,
        "scores": {name: test(both[0], both[1], protocol) for name, both in paired.items() if both},
        "not_comparable": [name for name, both in paired.items() if not both],
    }


def _validation(
    client: "MlflowClient", a: Version, b: Version, folders: list[Path]
) -> Sequence[list[Prediction]] | None:
    if a.tagged("val.") and a.raw.tags["validation_hash"] == b.raw.tags["validation_hash"]:
        return [_logged(client, v, "validation.jsonl", predictions.read) for v in (a, b)]
    found = contest.between(a.raw, b.raw, folders)
    return None if any(found.may_have_trained) else found.readings


def _differing_params(a: Version, b: Version) -> dict[str, list[str | None]]:
    """A version that was registered before a key existed has that key's default."""
    first, second, found = a.tagged("param."), b.tagged("param."), {}
    for key in sorted(first | second):
        default = None if (value := schema.default_of(key)) is None else str(value)
        found[key] = [first.get(key, default), second.get(key, default)]
    return {key: pair for key, pair in found.items() if pair[0] != pair[1]}


def _training_data(a: Version, b: Version, folders: list[Path]) -> dict[str, Any]:
    """`images` is None if either model lists no training images."""
    first, second = a.tagged("data."), b.tagged("data.")
    differing = sorted(key for key in first | second if first.get(key) != second.get(key))
    one, other = (model_folder.read_description(folder).trained_on for folder in folders)
    return {
        "differing_sets": [k.removesuffix(".train") for k in differing if k.endswith(".train")],
        "images": trained_on.differences(one, other) if one and other else None,
    }


def params_text(version: Version) -> str:
    import mlflow.artifacts

    # The run's copy has the full paths. An older version has no such copy, but its own has them.
    run, _, name = str(version.raw.source).rpartition("/models/")
    listed = mlflow.artifacts.list_artifacts(f"{run}/params/{name}")
    folder = f"{run}/params/{name}" if listed else version.raw.source
    return str(mlflow.artifacts.load_text(f"{folder}/params.yaml"))


def _logged(
    client: "MlflowClient", version: Version, file: str, read: Callable[[Path], Any]
) -> Any:
    with tempfile.TemporaryDirectory() as scratch:
        path = client.download_artifacts(str(version.raw.run_id), f"predictions/{file}", scratch)
        return read(Path(path))
