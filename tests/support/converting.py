"""Reading and converting datasets in the test's own process."""

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.sample import Sample
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import fetched_files, shards
from stages.convert import stage
from stages.convert.settings import ConvertJob


def convert(path, roles=("train", "val"), **keys):
    fetched_files.write("set", [path], [])
    keys = {"holdout": 0.2, "max_rejected": 0.1, "options": ReadOptions()} | keys
    stage.run(ConvertJob(name="set", roles=list(roles), **keys), RuntimeSettings())
    return shards.read_manifest(layout.SHARDS / "set")


def rows(split, *columns):
    return list(shards.read_rows(layout.SHARDS / "set", split, columns))


def left_out(path):
    with open_dataset([path], ReadOptions()) as dataset:
        return dict(dataset.overview.left_out)


def samples(*paths, **options):
    with open_dataset(paths, ReadOptions(**options)) as dataset:
        return [item for item in dataset.samples() if isinstance(item, Sample)]
