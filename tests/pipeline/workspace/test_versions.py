"""Which job files change, and so which stages DVC reruns, after an upgrade."""

import shutil

import pytest

from pipeline import recipes
from pipeline.params import schema, yamlfile
from pipeline.workspace import job_files, jobs, plan, versions
from stages.common import layout
from stages.train.settings import TrainJob, TrainSettings
from tests.support.commands import change


def job_bytes():
    found = layout.PLAN.glob("*.json")
    return {path.stem: path.read_bytes() for path in found if path.stem != "site"}


def replanned(before):
    """The jobs whose files differ after planning. DVC reruns those."""
    plan.run()
    return {name for name, data in job_bytes().items() if before.get(name) != data}


@pytest.fixture
def planned(in_tmp_path):
    yamlfile.save(layout.PARAMS, recipes.load("quickstart"))
    plan.run()
    return job_bytes()


def test_a_new_version_reruns_only_the_jobs_that_it_changes_and_says_why(
    planned, monkeypatch, capsys
):
    luong = versions.Change("mends Luong", lambda job: job.model.alignment.kind == "luong")
    monkeypatch.setitem(versions.VERSIONS, "train", {2: luong})
    monkeypatch.setitem(versions.VERSIONS["synth"], 3, versions.Change("draws better"))
    assert replanned(planned) == {"synth"}
    assert "synth must run again, because this release draws better" in capsys.readouterr().err
    assert not replanned(job_bytes()) and not capsys.readouterr().err
    change(layout.PARAMS.parent, model__alignment__kind="luong", model__gate="none")
    plan.run()
    assert job_files.read("train").version == 2


def test_a_new_key_changes_no_job_file_until_it_is_set(planned):
    class NewSettings(TrainSettings):
        new_key: int = 3

    class NewJob(TrainJob):
        train: NewSettings

    def encoded(**keys):
        values = jobs.train(schema.load()).model_dump()
        values["train"] |= keys
        return job_files.encode("train", NewJob(**values), None, "")

    assert encoded() == encoded(new_key=3) == planned["train"] != encoded(new_key=4)


@pytest.mark.parametrize("is_clone", [False, True])
def test_an_old_workspace_keeps_its_job_files(old_workspace, is_clone):
    """A clone has only dvc.lock to go by. It always registers the model in its own registry."""
    before = job_bytes()
    if is_clone:
        shutil.rmtree(layout.PLAN)
    first_release = {"convert@codes", "convert@test", "label", "priors"}
    expected = set() if "label" in before else first_release
    assert replanned(before) == expected | ({"register"} if is_clone else set())


def test_an_old_workspace_still_follows_its_params(old_workspace):
    plan.run()
    before = job_bytes()
    change(old_workspace, train__freeze=0.5)
    assert replanned(before) == {"train", "register"}
    assert job_files.read("train").job.train.freeze == 0.5
