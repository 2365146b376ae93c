import os
from pathlib import Path

import pytest

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from dan_core.images import decoding
from stages.common import layout
from stages.common.records import shards
from stages.convert import stage
from stages.evaluate import perturbations, studies
from stages.evaluate.settings import EvaluateSettings
from tests.support import exports
from tests.support.converting import convert, rows
from tests.support.exports import (
    BOXES,
    flat,
)
from tests.support.samples import encoded, png, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def listing(tmp_path, lines):
    """Each row gets an image of its own: `a.png` becomes `0a.png`, `1a.png` and so on."""
    for number in range(len(lines)):
        write(tmp_path / f"data/{number}a.png", png(20 + number))
    numbered = "".join(f"{number}{line}\n" for number, line in enumerate(lines))
    return write(tmp_path / "data/labels.csv", "image,text,writer\n" + numbered)


def test_the_hold_out_is_seeded_and_keeps_a_writer_on_one_side(tmp_path):
    file = listing(tmp_path, [f"a.png,t{n},w{n % 10}" for n in range(100)])
    first = convert(file, seed=1)
    train, val = ({row["group"] for row in rows(split, "group")} for split in ("train", "val"))
    assert first.counts == {"train": 10 * len(train), "val": 10 * len(val), "test": 0}
    assert len(train | val) == 10 and val and not train & val
    assert convert(file, seed=1) == first != convert(file, seed=2)


@pytest.mark.parametrize(("count", "train", "val"), [(1, 1, 0), (2, 1, 1), (3, 2, 1)])
def test_tiny_sets_keep_something_to_train_on(tmp_path, count, train, val):
    manifest = convert(listing(tmp_path, ["a.png,x,"] * count))
    assert manifest.counts == {"train": train, "val": val, "test": 0}


def test_a_test_folder_inside_training_data_is_counted_and_not_trained_on(tmp_path, capsys):
    for split in ("train", "test"):
        write(tmp_path / f"data/{split}/1.png", png())
        write(tmp_path / f"data/{split}/1.gt.txt", split)
    convert(tmp_path / "data", roles=["train"])
    assert rows("train", "text") == [{"text": "train"}]
    assert "set: the 1 samples of its test part are not used" in capsys.readouterr().err


def test_a_sets_own_parts_can_be_put_together(tmp_path):
    for number, part in enumerate(["train"] * 6 + ["val"] * 2 + ["test"] * 2):
        write(tmp_path / f"data/{part}/{number}.png", png(20 + number))
        write(tmp_path / f"data/{part}/{number}.gt.txt", f"t{number}")
    counts = convert(tmp_path / "data", holdout=0.1, options=ReadOptions(own_splits=False)).counts
    assert counts == {"train": 8, "val": 2, "test": 0}


def test_too_many_rejections_stop_the_stage_and_keep_the_old_shards(tmp_path):
    before = convert(listing(tmp_path, ["a.png,x,"] * 19 + ["gone.png,y,"]))
    assert before.rejected_counts == {"missing image": 1} and before.rejected[0].line == 21
    with pytest.raises(UserError, match=r"(?s)3 of 10.*labels\.csv, line 9.*max_rejected"):
        convert(listing(tmp_path, ["a.png,x,"] * 7 + ["gone.png,y,"] * 3))
    assert len((layout.LOGS / "rejected-set.jsonl").read_text().splitlines()) == 3
    assert shards.read_manifest(layout.SHARDS / "set") == before


@pytest.mark.parametrize(
    ("dataset", "count"),
    [
        *{"iiit5k": 3000, "svt": 647, "ic03": 860, "svtp": 645, "cute80": 288}.items(),
        *{"ic13": 1015, "ic13-857": 857, "ic13-1095": 1095, "ic15": 2077, "saintgall": 707}.items(),
    ],
)
@pytest.mark.usefixtures("real_data")
def test_benchmarks_have_their_published_sizes(dataset, count):
    archive = Path(os.environ["DAN_TEST_DATA"], f"{dataset.partition('-')[0]}.tar.gz")
    manifest = convert(archive, roles=["test"], dataset=dataset)
    assert (manifest.counts["test"], manifest.rejected) == (count, [])
    if dataset == "svt":
        assert all(row["text"] in row["lexicons"]["50"] for row in rows("test", "text", "lexicons"))


def test_scenes_allow_the_expanded_boxes(real_data):
    convert(real_data("formats") / "svt-xml", roles=["test"])
    versions = studies.perturbed_versions(EvaluateSettings(loose_boxes=True), layout.SHARDS / "set")
    assert versions == ["p", "r-p", "ex", "r-ex"]
    row = rows("test", "image", "hash", "box", "surround", "surround_box")[0]
    assert row["box"] == [539, 349, 725, 428]
    assert (
        perturbations.perturb("p", row).shape
        == perturbations.perturb("ex", row).shape
        == (87, 204, 3)
    )
    for name in ("r-p", "r-ex", *perturbations.CORRUPTIONS):
        once = perturbations.perturb(name, row)
        assert (once == perturbations.perturb(name, row)).all()
        assert 79 <= len(once) <= 79 * 1.4 + 1


def test_an_image_is_decoded_once_and_stays_on_one_side(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stage, "CHUNK_ROWS", 3)
    decoded, decode = [], decoding.decode
    monkeypatch.setattr(decoding, "decode", lambda *given: decoded.append(1) or decode(*given))
    for number in range(5):
        scene = exports.scene().point(lambda value, shift=number: value - 10 * shift)
        write(tmp_path / f"set/{number}.png", encoded(scene))
    mixed = [[f"{n}.png", *flat(box), text] for text, box in BOXES.items() for n in range(5)]
    manifest = convert(write(tmp_path / "set/boxes.csv", exports.table(*mixed)))
    train, val = ({row["group"] for row in rows(split, "group")} for split in ("train", "val"))
    assert manifest.counts == {"train": 8, "val": 2, "test": 0} and not train & val
    assert len(decoded) == 5
