import re
import subprocess
import sys

import pytest

from dan_core.errors import UserError
from dan_core.settings import Settings
from pipeline import recipes
from pipeline.params import paths, schema, yamlfile
from pipeline.sweep import results, space, studies, trials
from pipeline.workspace import creation, jobs
from stages.common.compute import tracking
from tests.support import ROOT, cli, make_set


def params(recipe="words", **changes):
    return schema.validate(trials.with_changes(recipes.load(recipe), changes), "params.yaml")


def keys_of(settings, prefix=""):
    """Not from a dump, which leaves out later keys."""
    for name, field in type(settings).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(settings, name)
        if isinstance(value, Settings):
            yield from keys_of(value, f"{key}.")
        elif not isinstance(value, dict):
            yield key


@pytest.mark.parametrize("recipe", recipes.names())
def test_a_recipe_shows_every_key_with_its_comments(recipe):
    text = yamlfile.dumps(recipes.load(recipe))
    shown = tracking.flatten(yamlfile.plain(yamlfile.loads(text)))
    every = keys_of(schema.validate(yamlfile.loads(text), recipe))
    assert set(every) <= shown.keys()
    assert text.count("#") == (recipes.TEMPLATES / "params.yaml.template").read_text().count("#")


def test_dvc_watches_every_key_that_names_a_file():
    linked = set(re.findall(r"work/links/([a-z_.]+)$", (ROOT / "dvc.yaml").read_text(), re.M))
    assert linked == {*paths.WATCHED, *paths.MODELS, "label.review"}


def test_the_checkout_is_the_quickstart_workspace():
    assert (ROOT / "params.yaml").read_text() == yamlfile.dumps(recipes.load("quickstart"))
    assert (ROOT / "dvc.yaml").read_text() == (recipes.TEMPLATES / "dvc.yaml.template").read_text()
    for name, text in creation.SUPPORT.items():
        assert set(text.splitlines()) <= set((ROOT / name).read_text().splitlines())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"train.stpes": 5}, r"train\.stpes: no such key\. Did you mean `steps`"),
        ({"train.lr": -1}, r"params\.yaml, line \d+: train\.lr: should be greater than 0"),
        ({"train.steps": "many"}, r"train\.steps: should be a valid integer"),
        ({"train.workers": 0}, r"train\.workers: should be greater than 0"),
        ({"model.gate": "plus"}, r"model\.gate: should be 'add'"),
        ({"data.sets.svt.pth": "x"}, "Did you mean `path`"),
        ({"data.test": ["svt", "nope"]}, r"`nope` is not in data\.sets"),
        ({"data.train.svt": 1}, "svt is a test set"),
        ({"data.val": ["cute80"]}, "cute80 is a test set"),
        ({"data.sets.a;rm": {}}, "not a usable name"),
        ({"ray.address": "auto"}, "set storage"),
    ],
)
def test_bad_params_are_refused_by_name(changes, message):
    with pytest.raises(UserError, match=message):
        params(**changes)


def test_protocols_can_be_named_by_size():
    assert params(**{"evaluate.protocol": 62}).evaluate.protocol == "cased"


@pytest.mark.parametrize(
    ("changes", "affected"),
    [
        ({"train.lr": 0.1}, {"train", "register"}),
        ({"model.gate": "dot"}, {"train", "register"}),
        ({"model.max_length": 9}, {"priors", "train", "register"}),
        ({"synth.style": "mild"}, {"synth", "register"}),
        ({"evaluate.beam": 3}, {"evaluate", "register"}),
        ({"register.name": "other"}, {"register"}),
        ({"audit.enabled": True}, {"audit"}),
        ({"ray.runner": "ray"}, set()),
    ],
)
def test_a_key_changes_only_the_jobs_that_it_bears_on(changes, affected):
    before, after = jobs.all_jobs(params()), jobs.all_jobs(params(**changes))
    assert {name.partition("@")[0] for name in before if before[name] != after[name]} == affected


def test_help_imports_nothing_heavy():
    heavy = {"torch", "ray", "mlflow", "numpy", "pydantic"}
    script = f"import sys, pipeline.cli.program; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_init_fits_the_recipe_to_the_data(tmp_path):
    make_set(tmp_path / "words", 9, 0, more=["a" * 30])
    make_set(tmp_path / "lines", 0, 0, more=["a line of text that goes on"] * 4)
    cli(
        "init",
        "a",
        "--from=scratch",
        "--train",
        "words",
        "--test",
        "mine=words",
        "--set",
        "train.lr=1e-3",
        cwd=tmp_path,
    )
    cli("init", "b", "--from=scratch", "--train", "lines/labels.csv", cwd=tmp_path)
    a, b = (schema.load(tmp_path / name / "params.yaml") for name in "ab")
    assert (a.recipe, a.model.max_length, a.train.lr, a.synth.train) == ("words", 30, 0.001, 0)
    assert a.data.test == ["mine"] and a.data.sets["mine"].path == str(tmp_path / "words")
    assert (b.recipe, b.model.length_limit, b.train.steps) == ("lines", None, 600)
    assert b.data.sets["lines"].watch == str(tmp_path / "lines")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["init", "w", "--recipe", "nope"], "Choose one of"),
        (["init", "w", "--set", "train.step=3"], "Did you mean `steps`"),
        (["init", "w", "--train", "missing"], "does not exist"),
        (["init", "w", "--set", "data.mirror=missing"], "data.mirror"),
        (["init", "w", "--from", "."], "not a model folder"),
        (["inspect", "."], "found no labels"),
        (["models", "list"], "no registry"),
        (["sweep", "--study", "decoders"], "no params.yaml"),
    ],
)
def test_a_mistake_gives_a_message_and_leaves_nothing(tmp_path, words, message):
    assert message in cli(*words, cwd=tmp_path, ok=False).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("recipe", recipes.names())
def test_every_study_is_valid_on_every_recipe(recipe):
    base = yamlfile.plain(recipes.load(recipe))
    for name in studies.STUDIES:
        variants = studies.variants(name, schema.validate(base, recipe).model)
        found = {
            schema.validate(trials.with_changes(base, v), name).model_dump_json() for v in variants
        }
        assert len(found) == len(variants) >= (2 if name in ("forms", "gate-robustness") else 3)


def test_grids_ranges_and_budgets():
    grid = space.expand(
        ["train.lr=1e-3,3e-3", "model.encoder.blocks=[0,0,1,0],[1,1,1,1]", "seed=1,2"], [], None, 0
    )
    assert len(grid) == 8 and grid[0] == {
        "train.lr": 0.001,
        "model.encoder.blocks": [0, 0, 1, 0],
        "seed": 1,
    }
    drawn = space.expand(["train.lr=loguniform(1e-4,1e-2)", "model.gate=add,dot"], [], 5, 0)
    assert len(drawn) == 5 and all(1e-4 <= trial["train.lr"] <= 1e-2 for trial in drawn)
    assert (
        space.expand(["train.lr=loguniform(1e-4,1e-2)", "model.gate=add,dot"], [], 7, 0)[:5]
        == drawn
    )
    with pytest.raises(UserError, match=r"dvc exp run -S synth\.train=10"):
        space.expand(["synth.train=10,20"], [], None, 0)
    with pytest.raises(UserError, match="Did you mean `lr`"):
        space.expand(["train.lrr=1,2"], [], None, 0)


def test_settings_with_equal_mean_accuracy_are_ranked_by_cer():
    def trial(gate, accuracy, cer):
        scores = {"accuracy": accuracy, "cer": cer, "wer": 0}
        return trials.Trial(
            {"model.gate": gate}, "", result={"status": "finished", "scores": scores}
        )

    made = [trial("none", 0.9, 0.3), trial("none", 0.5, 0.3), *[trial("add", 0.7, 0.2)] * 2]
    assert results.summarise(made, "accuracy")[0][0] == {"model.gate": "add"}
