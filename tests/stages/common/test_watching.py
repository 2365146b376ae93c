import pytest

from dan_core.datasets.files import packs
from stages.common import watching
from tests.support.samples import make_set, png, write


@pytest.fixture(autouse=True)
def all_images_are_packed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(packs, "LOOSE_IMAGES", 0)


def test_what_is_noticed_in_a_large_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "MOST_TIMED", 3)
    data = make_set(tmp_path / "data", 5, 0)
    seen = [watching.fingerprint(data)]

    def is_noticed():
        seen.append(watching.fingerprint(data))
        return seen[-1] != seen[-2]

    write(data / "0.png", png())
    assert not is_noticed()
    write(data / "labels.csv", "0.png,x")
    assert is_noticed()
    (data / "1.png").rename(data / "one.png")
    assert is_noticed()
    write(data / "more/1.png", png())
    assert is_noticed()
    (data / "2.png").unlink()
    assert is_noticed()
