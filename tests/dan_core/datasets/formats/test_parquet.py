import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.converting import samples
from tests.support.samples import labels, png, write


def test_hugging_face_parquet(tmp_path):
    rows = [{"image": {"bytes": png(), "path": "0.png"}, "label": 3, "text": "NA"}]
    for split in ("train", "test"):
        pq.write_table(
            pa.Table.from_pylist(rows), write(tmp_path / f"data/{split}-00000-of-00001.parquet", "")
        )
    assert labels(tmp_path) == ["NA", "NA"]
    assert [s.split for s in samples(tmp_path)] == ["test", "train"]
