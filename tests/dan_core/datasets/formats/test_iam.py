from collections import Counter

from tests.support.converting import samples
from tests.support.samples import images, labels, write


def test_iam_splits(real_data):
    found = samples(real_data("formats") / "iam")
    assert Counter(s.split for s in found) == {"train": 6482, "val": 976, "test": 2915}
    assert sum(len(s.text) for s in found if s.split == "test") == 125_616
    official = samples(real_data("formats") / "iam", splits="official")
    assert Counter(s.split for s in official) == {"train": 6161, "val": 1840, "test": 1861}


def test_iam_words(real_data):
    folder = real_data("formats") / "iam"
    found = samples(folder, format="iam-words", trust_labels=True)
    assert len(found) == 8895 and all(sample.id.count("-") == 3 for sample in found)
    badly_cut = (folder / "words-subsets/validation_annotations.txt").read_text().count(" err ")
    assert len(samples(folder, format="iam-words")) == 8895 - badly_cut


def test_iam_leaves_out_badly_cut_words_but_not_their_lines(tmp_path):
    for name, text in (("z01-000-00", "a line"), ("z01-000-00-00", None)):
        images(tmp_path / name, f"{name}.png", "z01-000-00-01.png")
        file = write(tmp_path / name / "lines.txt", f"{name} err 1 2 3 4 5 6 a|line\n")
        if text:
            assert labels(file.parent) == [text]
    write(file, file.read_text() + "z01-000-00-01 ok 1 2 3 4 5 NN word\n")
    assert labels(file.parent) == ["word"]
