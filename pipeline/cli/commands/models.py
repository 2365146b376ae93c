"""`dan-pipeline models`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError
from dan_core.scoring import ranking
from pipeline import tables
from pipeline.params import yamlfile
from pipeline.registry import locating, queries
from pipeline.registry.queries import Version
from stages.common import layout
from stages.common.compute import tracking
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.records import scores
from stages.register import champion

if TYPE_CHECKING:
    from mlflow import MlflowClient


@dataclass(frozen=True)
class Filter:
    name: str | None = None
    recipe: str | None = None
    dataset: str | None = None
    metric: str | None = None

    def matches(self, version: Version) -> bool:
        return (
            self.name in (None, version.raw.name)
            and self.recipe in (None, version.raw.tags.get("recipe"))
            and (self.dataset is None or bool(version.tagged(f"data.{self.dataset}.")))
        )

    def rank(self, found: list[Version]) -> list[Version]:
        """The best first. A plain metric is the validation one; a test set's is test.SET.METRIC."""
        metric = self.metric or (found[-1].raw.tags["select_by"] if found else "accuracy")
        if (bare := metric.rpartition(".")[2]) not in ranking.METRICS:
            raise UserError(
                f"--metric {metric}: use one of {', '.join(ranking.METRICS)}, or test.SET.METRIC."
            )
        key = metric if metric.startswith(("val.", "test.")) else f"val.{metric}"
        scored = [version for version in found if version.score(key) is not None]
        if key.startswith("test."):
            warn("a test score is optimistic once it has been used to choose a model")
        elif len({version.raw.tags["validation_hash"] for version in scored}) > 1:
            warn("these versions were validated on different data, so their order means little")
        return sorted(scored, key=lambda v: -ranking.higher_is_better(bare, v.score(key) or 0))


@contextmanager
def _registry() -> Iterator[tuple["MlflowClient", list[Version]]]:
    with tracking.connect(locating.mlflow_settings()) as client:
        yield client, queries.versions(client)


def _find(versions: list[Version], text: str) -> Version:
    return queries.find(versions, text, yamlfile.get(locating.workspace_params(), "register.name"))


def list_versions(query: Filter, as_json: bool) -> None:
    with _registry() as (_, versions):
        found = list(filter(query.matches, versions))
    found = query.rank(found) if query.metric else found
    _print([version.to_dict() for version in found]) if as_json else _table(found, query)


def best(query: Filter, as_json: bool) -> None:
    with _registry() as (_, versions):
        found = query.rank(list(filter(query.matches, versions)))
    if not found:
        raise UserError(
            "no registered version fits, or none has that score. See `dan-pipeline models list`."
        )
    _print(found[0].to_dict()) if as_json else _table(found[:1], query)


def show(text: str, as_json: bool, apply: bool = False) -> None:
    with _registry() as (_, versions):
        version = _find(versions, text)
        params = queries.params_text(version)
    if apply:
        _apply(params)
        say(f"{layout.PARAMS} now has the params of {version}")
        return
    if as_json:
        _print(version.to_dict() | {"params": yamlfile.plain(yamlfile.loads(params))})
        return
    print(f"# {version}, from commit {version.raw.tags['commit']}")
    for name, digest in version.tagged("data.").items():
        print(f"# data {name}: {digest}")
    if origin := version.tagged("origin."):
        print(f"# pretrained encoder: {origin['source']}; licence {origin['licence']}")
    if teacher := version.tagged("teacher."):
        print(f"# teacher: {teacher['name']}; {teacher['accepted']} readings accepted")
    print(params, end="")


def _apply(params: str) -> None:
    """Write a version's params into params.yaml, keeping the `ray` and `mlflow` sections."""
    present, document = yamlfile.load(layout.PARAMS) or {}, yamlfile.loads(params)
    for section in RuntimeSettings.model_fields.keys() & present.keys():
        document[section] = present[section]
    yamlfile.save(layout.PARAMS, document)


def compare(first: str, second: str, as_json: bool) -> None:
    with _registry() as (client, versions):
        found = queries.compare(client, _find(versions, first), _find(versions, second))
    if as_json:
        _print(found)
        return
    rows = [[key, str(a), str(b)] for key, (a, b) in found["params"].items()]
    tables.show(["differing params", found["a"], found["b"]], rows)
    print("\n" + "\n".join(_describe_training(found)))
    for name, entry in found["scores"].items():
        print("\n" + scores.describe_comparison(name, entry))
    if found["not_comparable"]:
        print(f"\nNot compared, as their data differs: {', '.join(found['not_comparable'])}")


def _describe_training(found: dict[str, Any]) -> Iterator[str]:
    a, b, data = found["a"], found["b"], found["training_data"]
    if differing := ", ".join(data["differing_sets"]):
        yield f"The training data differ in: {differing}"
    else:
        yield "The training sets are the same"
    for kind, counts in (data["images"] or {}).items():
        yield (
            f"  {kind} images: {counts['same']:,} the same, {counts['relabelled']:,} relabelled, "
            f"{counts['only_a']:,} only in {a}, {counts['only_b']:,} only in {b}"
        )


def promote(text: str | None, name: str | None, force: bool, undo: bool, as_json: bool) -> None:
    if undo == (text is not None):
        raise UserError("give either a version to promote, or --undo.")
    with _registry() as (client, versions):
        text = text or champion.ALIAS
        version = queries.find(versions, text, name) if name else _find(versions, text)
        name, holder = version.raw.name, champion.current(client, version.raw.name)
        if undo:
            number = champion.undo(client, name)
        else:
            number, is_holder = version.raw.version, champion.ALIAS in version.aliases
            if not (force or is_holder or (verdict := champion.judge(version.raw, holder)).wins):
                raise UserError(
                    f"{version} is not promoted, because {verdict.reason}. --force overrules this."
                )
            champion.promote(client, name, number)
    if as_json:
        _print({"name": name, "champion": int(number), "previous": holder and int(holder.version)})
    else:
        print(f"models:/{name}@{champion.ALIAS} is now version {number}")


def _print(value: Any) -> None:
    print(json.dumps(value, ensure_ascii=False))


def _table(found: list[Version], query: Filter) -> None:
    sets = sorted({name for version in found for name in version.to_dict()["test"]})
    has_fields = bool(found) and all("fields" in version.raw.tags for version in found)
    shown = ranking.FIELD_METRICS if has_fields else ("accuracy", "cer")
    metric = (query.metric or shown[0]).rpartition(".")[2]
    tests = [f"test.{name}.{metric}" for name in sets if query.dataset in (None, name)]
    keys = [*(f"val.{name}" for name in shown), *tests]
    rows = [
        [str(v), ",".join(v.aliases), v.raw.tags["recipe"], v.raw.tags["protocol"]]
        + [tables.percent(v.score(key)) for key in keys]
        for v in found
    ]
    tables.show(["version", "alias", "recipe", "protocol", *keys], rows)
