from dan_core.datasets import source
from tests.support.samples import labels, png, write


def test_every_file_is_read_however_many_there_are(tmp_path):
    texts = [f"A{number}" for number in range(source.MAX_PROBED + 20)]
    for text in texts:
        write(tmp_path / f"{text}.png", png())
        write(tmp_path / f"{text}.txt", f"{text}.png\t{text}\n")
    assert labels(tmp_path) == texts
