from tests.support.commands import cli
from tests.support.ppocr import hub_at, hub_serving, small_recogniser


def test_ppocr_must_have_its_checksum_and_a_dead_network_is_named(tmp_path):
    with hub_serving(small_recogniser(tmp_path / "served").parent) as address:
        env = hub_at(address, tmp_path)
        wrong = cli("init", "w", "--from", "ppocr", cwd=tmp_path, env=env, ok=False)
    assert "does not have the checksum" in wrong.stderr
    unreachable = cli("init", "w", "--recipe", "pretrained", cwd=tmp_path, env=env, ok=False)
    assert "Check the network connection" in unreachable.stderr
    assert not (tmp_path / "w").exists()
