"""The unlabelled images that have typed labels, as a set on which the teacher is fine-tuned."""

from pathlib import Path

from dan_core.io import files
from dan_core.models.ppocr import model_files
from stages.common import image_files, layout, typed_pages
from stages.common.compute.shared_detector import SharedDetector
from stages.common.records import label_store, shards
from stages.label.reading import ChunkReader, CropRecord
from stages.label.review.label_matcher import LabelMatcher
from stages.label.settings import LabelJob
from stages.label.teachers import open_teacher
from stages.label.typed_images import TypedImages


def write(job: LabelJob, reader: str, folder: Path) -> TypedImages:
    """`reader` is a model's folder. It tells which way up the lines of a page are."""
    typed = TypedImages(job, LabelMatcher(job.typed, {}, lambda: _records(job, reader)), [])
    # In the order of their hashes, so that renaming them does not train the teacher again.
    records = sorted(typed.records, key=lambda record: record["hash"])
    stored: list[shards.Shard] = []
    with files.atomic_folder(folder) as output:
        for split in ("train", "val"):
            own = (r for r in records if (r["id"] in typed.validation_ids) == (split == "val"))
            if rows := list(map(_row, own)):
                stored.append(shards.store(output, len(stored), shards.encode(split, rows)))
        shards.write_manifest(output, layout.TEACHER, stored)
    return typed


def _records(job: LabelJob, reader: str) -> list[CropRecord]:
    settings, entries = job.settings, list(label_store.by_hash(label_store.read()).values())
    detector = SharedDetector.of(model_files.detector(settings.detector)) if settings.find else None
    read, records = ChunkReader(open_teacher(reader), detector), []
    paths = list(map(Path, settings.paths))
    with image_files.list_files(paths, settings.find, layout.SCRATCH / "typed") as found:
        for source, page in typed_pages.find(found, entries):
            image = image_files.ImageFile(page.id, page.encoded(), page.hash, source.find)
            for record in read([image]):
                names = {"id": page.id + record.get("place", ""), "file": source.id}
                records.append({"problem": None, "page_thumbnail": None} | record | names)
    return records


def _row(record: CropRecord) -> shards.Row:
    size, page = (record["width"], record["height"]), record["hash"].partition("@")[0]
    return shards.Row(record["hash"], record["image"], record["label"], *size, page)
