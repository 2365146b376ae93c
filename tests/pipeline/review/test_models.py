import shutil

from dan_core.io import files
from dan_core.models import model_folder
from pipeline.review import index
from stages.common import hashing, layout
from tests.support.commands import change
from tests.support.reviewing import Served

TUNED = layout.TEACHER_WORKSPACE / layout.MODEL


def trained(folder, learnt):
    """The starter, as if it had been trained on these images."""
    files.remove(folder)
    shutil.copytree(model_folder.locate("starter"), folder, copy_function=shutil.copyfile)
    entries = hashing.pack(hashing.short_hashes(learnt) << 16)
    images = model_folder.TrainedOn(labelled=entries)
    description = model_folder.read_description(folder).replace(trained_on=images)
    files.write_json(folder / model_folder.DESCRIPTION, description.model_dump())


def test_each_new_model_reads_again_and_is_not_scored_on_what_it_learnt(served):
    change(layout.home(), label__teacher="self", train__base=str(model_folder.locate("starter")))
    served = Served()
    answered = [served.answer(item, text="1") for item in served.get("next", count=35)]
    drawn = [item["id"] for item in answered if item["random"]]

    def now():
        served.read()
        status = served.get("status")
        assert index.query("SELECT DISTINCT model FROM items") == [(status["model"]["key"],)]
        return status["model"]["labels"], [own["n"] for own in status["estimates"]]

    assert now() == (0, [7])
    trained(TUNED, drawn[:1])
    assert now() == (1, [7, 6])
    trained(layout.MODEL, drawn[:2])
    (graph := layout.MODEL / model_folder.GRAPH).rename("aside")
    assert now() == (1, [7, 6])
    shutil.copyfile("aside", graph)
    assert now() == (2, [7, 6, 5])
    graph.unlink()  # As DVC does in the next run.
    assert now() == (2, [7, 6, 5])
