import json

from stages.common.records import scores
from tests.support.commands import cli
from tests.support.samples import draw, encoded, labelled


def test_labels_that_the_protocol_empties_are_left_out_of_the_score(tmp_path):
    labelled(tmp_path, ["Дом", "中文", "OPEN"], lambda text: encoded(draw(text)))
    done = cli("evaluate", tmp_path, "--model", "starter", "--protocol", "alnum", "--json")
    entry = json.loads(done.stdout)
    assert (entry["n"], entry["left_out"]) == (1, {scores.UNSCORABLE: 2})
    assert "keeps nothing of 2 of 3 labels" in done.stderr
