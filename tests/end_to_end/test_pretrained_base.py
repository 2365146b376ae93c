import json

from tests.support.commands import cli, repro, run, sets
from tests.support.ppocr import COMMIT, hub_at, hub_serving, small_recogniser
from tests.support.samples import load_json, write


def test_a_model_from_the_hub_is_tuned_scored_and_registered_without_the_network(tmp_path, codes):
    served = small_recogniser(tmp_path / "served").parent
    write(served / "README.md", "---\ntags: [ocr]\nlicense: mit\n---\n")
    data = ["--train", codes / "val", "--test", codes / "test"]
    # The base is random. Training must clearly beat it on validation, or its weights are kept.
    keys = sets({"train.steps": 60, "train.lr": 0.003, "train.workers": 2})
    with hub_serving(served) as address:
        env = hub_at(address, tmp_path)
        cli("init", "w", "--from", "hf://owner/name", *data, *keys, cwd=tmp_path, env=env)
        direct = cli("evaluate", codes / "test", "--model", "hf://owner/name", "--json", env=env)
    assert "importing" not in direct.stderr

    clone, env = tmp_path / "clone", hub_at(address, tmp_path / "elsewhere")
    run("git", "clone", "w", clone, cwd=tmp_path)
    repro(clone, env=env)
    entry = load_json(clone / "out/metrics.json")["test"]
    assert entry["base"]["cer"] == json.loads(direct.stdout)["cer"] != entry["cer"]
    assert 0 <= entry["base"]["p"]["cer"] <= 1
    assert entry["crops_per_second"] > 0 and entry["base"]["crops_per_second"] > 0
    origin = load_json(clone / "out/model/model.json")["origin"]
    assert (origin["source"], origin["licence"]) == (f"hf://owner/name@{COMMIT}", "mit")
    report = (clone / "out/report.html").read_text("utf-8")
    assert "paired test" in report and "were trained elsewhere" in report
    shown = cli("models", "show", "1", "--json", cwd=clone).stdout
    assert json.loads(shown)["origin"] == origin
