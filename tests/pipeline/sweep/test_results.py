from pipeline.sweep import results, trials


def test_settings_with_equal_mean_accuracy_are_ranked_by_cer():
    def trial(gate, accuracy, cer):
        scores = {"accuracy": accuracy, "cer": cer, "wer": 0}
        return trials.Trial(
            {"model.gate": gate}, "", result={"status": "finished", "scores": scores}
        )

    made = [trial("none", 0.9, 0.3), trial("none", 0.5, 0.3), *[trial("add", 0.7, 0.2)] * 2]
    assert results.summarise(made, "accuracy")[0][0] == {"model.gate": "add"}
