"""Adding the photographs that were answered in `dan-pipeline review` to a set with fields."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dan_core.datasets.dataset import Dataset
from dan_core.datasets.photographs import Photographs, open_labelled
from dan_core.datasets.sample import Sample
from dan_core.datasets.source import Source
from dan_core.errors import UserError
from stages.common import image_files, layout, typed_pages
from stages.common.records import fetched_files, label_store
from stages.convert.settings import ConvertJob


@contextmanager
def open_set(job: ConvertJob, scratch: Path) -> Iterator[Dataset]:
    """The set's own samples, and those of `job.unlabelled` that have answers."""
    with ExitStack() as stack:
        if job.typed:
            dataset: Dataset = Photographs(Source(Path(), job.options), "typed", [])
        else:
            paths = fetched_files.read(job.name)
            dataset = stack.enter_context(open_labelled(paths, job.options, job.fields, scratch))
        if isinstance(dataset, Photographs):
            has_splits = any(isinstance(item, Sample) and item.split for item in dataset.items)
            dataset.items += _answered(job, scratch, has_splits)
            if job.typed and not dataset.items:
                raise UserError("no photograph has answers yet. Give some: dan-pipeline review")
        yield dataset


def _answered(job: ConvertJob, scratch: Path, has_splits: bool) -> Iterator[Sample]:
    typed = label_store.answers(job.fields) if job.unlabelled else {}
    if not (entries := [entry for entry in typed.values() if not entry.unreadable]):
        return
    with image_files.list_files(list(map(Path, job.unlabelled)), True, scratch / "typed") as found:
        for _, page in typed_pages.find(found, entries):
            (image := scratch / page.hash).write_bytes(page.encoded())
            answers = typed[page.hash].answers or {}
            text = json.dumps({name: [[x] for x in answers[name]] for name in job.fields})
            sample = Sample(page.id, text, str(image.absolute()), layout.LABEL_STORE)
            sample.split = "train" if has_splits else None
            yield sample
