import re

import pytest

from pipeline import recipes
from pipeline.params import paths, yamlfile
from pipeline.workspace import creation, dvc_file, jobs
from tests.support.commands import ROOT
from tests.support.params import params


def test_dvc_watches_every_key_that_names_a_file():
    linked = set(re.findall(r"work/links/([a-z_.]+)$", dvc_file.text(with_fields=True), re.M))
    assert linked == {*paths.WATCHED, *paths.MODELS, "label.review", "fields.typed"}


def test_the_checkout_is_the_quickstart_workspace():
    assert (ROOT / "params.yaml").read_text() == yamlfile.dumps(recipes.load("quickstart"))
    assert (ROOT / "dvc.yaml").read_text() == (recipes.TEMPLATES / "dvc.yaml.template").read_text()
    for name, text in creation.CONFIG_FILES.items():
        assert set(text.splitlines()) <= set((ROOT / name).read_text().splitlines())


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
