from pipeline.sweep import comparison, figures
from pipeline.sweep.trials import Trial
from stages.common.records.predictions import Prediction


def test_test_scores_are_contrasted_with_the_first_setting_seed_by_seed(tmp_path):
    def tested(gate, seed, right):
        texts = ["abcd"] * right + ["abc"] * (40 - right)
        made = [Prediction("", "abcd", t, False, 0, 1, False, n % 2) for n, t in enumerate(texts)]
        readings = {("one", "plain"): made, ("one", "blur 0.02"): made}
        return Trial({"model.gate": gate, "seed": seed}, ""), comparison.count(readings, "exact")

    runs = [("none", 0, 10), ("none", 1, 20), ("add", 1, 24), ("add", 0, 14)]
    rows = comparison.table([tested(*each) for each in runs])
    first, second = (r for r in rows if (r["set"], r["condition"]) == ("one", "plain"))
    assert (first["accuracy"], first["accuracy_low"], first["misalignments"]) == (0.375, None, 0.5)
    assert second["setting"] == "model.gate=add"
    assert (second["accuracy_difference"], second["cer_difference"]) == (0.1, -0.025)
    assert 0.03 < second["accuracy_low"] < 0.04  # The seeds agree, so only the samples count.
    figures.draw(tmp_path, rows)
    assert len(list(tmp_path.glob("test-*.png"))) == 2
