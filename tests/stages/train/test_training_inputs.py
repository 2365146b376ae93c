from collections import Counter
from pathlib import Path

from stages.common.records import validation
from stages.common.records.data_index import DataIndex
from tests.support.samples import make_set
from tests.support.training import prepared


def test_the_validation_sample_is_even_and_is_gathered_once(codes, tmp_path):
    paths = {"train": codes / "train", "small": make_set(tmp_path / "small", 5, 9, "abc")}
    paths["large"] = make_set(tmp_path / "large", 300, 9, "xyz")
    paths["middle"] = codes / "val"
    keys = {"data.val": list(paths)[1:], "train.validation_limit": 65}
    inputs = prepared(codes / "train", more=paths, **keys)
    earlier = [row["id"] for row in validation.sample(inputs.index, 65)]
    assert [row["id"] for row in validation.sample_with_ids(inputs.index, earlier)] == earlier

    parts = [part for parts in inputs.index.val.values() for part in parts]
    as_one = DataIndex(alphabet="", direction="ltr", train={}, val={"all": parts})
    images = [row["image"] for row in validation.sample(as_one, 65)]
    assert [row["image"] for row in validation.sample_with_ids(inputs.index, ["?"] * 65)] == images

    for part in parts:
        Path(part.shard).unlink()
    counts = Counter(row["id"].partition(":")[0] for row in inputs.validation_rows())
    assert counts == {"small": 5, "large": 30, "middle": 30}
