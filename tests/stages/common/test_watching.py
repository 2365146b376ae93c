from stages.common import watching
from tests.support.samples import make_set, png, write


def test_a_large_folders_fingerprint_ignores_only_changes_inside_images(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "MAX_STAT_FILES", 3)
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
