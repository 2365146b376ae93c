import pytest

from stages.common.records import label_store
from stages.common.records.label_store import TypedLabel
from tests.support.commands import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_git_merges_two_peoples_labels():
    def git(*words):
        run("git", "-c", "user.name=test", "-c", "user.email=test", *words)

    def commit(day, name, **labels):
        with label_store.editing() as entries:
            entries[:] = [entry.model_copy(update={"name": name}) for entry in entries]
            time = f"2026-01-0{day}T00:00:00Z"
            entries += [TypedLabel(hash=key, text=text, time=time) for key, text in labels.items()]
        git("add", ".")
        git("commit", "-m", name)

    git("init", "-b", "ours")
    commit(1, "first", a="1", b="2")
    git("branch", "theirs")
    commit(3, "ours", b="later", c="3")
    git("checkout", "theirs")
    commit(2, "theirs", b="earlier", d="4")
    git("checkout", "ours")
    git("merge", "theirs")
    assert (
        label_store.labels() == {"a": "1", "b": "later", "c": "3", "d": "4"}
        and len(label_store.read()) == 6
    )
