"""Keeping the index in step with the unlabelled files, the labelled sets and the audit."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

from dan_core.datasets import photographs
from dan_core.datasets.files import archives
from dan_core.errors import UserError
from dan_core.io import files, textfile
from pipeline.params.schema import Params
from pipeline.review import index
from pipeline.review.index import Item, Kind, Value
from stages.common import image_files, layout
from stages.common.console import say
from stages.common.records import shards, sidecars

MAX_LABELS_PER_SET, MAX_SUSPECTS = 200_000, 1000
_UNPACKED = layout.REVIEW_CACHE / "unpacked"
_SUSPECTS = layout.AUDIT / "suspects.jsonl"


def kind_of(params: Params) -> Kind:
    return "photo" if params.fields else "line" if params.label.find else "crop"


def list_unlabelled(params: Params) -> None:
    """No file is opened, so this is quick. One that has changed will be read again."""
    used: set[Path] = set()

    def unpack(archive: Path, _: int) -> Path:
        used.add(folder := _UNPACKED / files.value_hash([str(archive), _signature(archive)])[:16])
        if not folder.exists():
            say(f"unpacking {archive}")
            with files.atomic(folder) as scratch:
                archives.unpack(archive, scratch)
        return folder

    kind, paths = kind_of(params), list(map(Path, params.label.paths))
    search = params.fields.model_dump() if params.fields else params.label.detector
    settings = files.value_hash([kind, search])[:8]
    found = image_files.named_paths(paths, kind != "crop", unpack)
    _sync("unlabelled", {name: (path, f"{_signature(path)} {settings}") for name, path in found})
    for other in set(_UNPACKED.glob("*")) - used:
        files.remove(other)


def index_labelled(params: Params) -> None:
    """The training and validation samples. A test sample's label is never changed."""
    root, listed = layout.PHOTOS if params.fields else layout.SHARDS, {}
    try:
        for name in (n for n in params.data.sets if n in (*params.data.train, *params.data.val)):
            own = [s for s in shards.read_manifest(root / name).shards if s.split != "test"]
            for shard, before in zip(
                own, accumulate((s.rows for s in own), initial=0), strict=False
            ):
                if before < MAX_LABELS_PER_SET:
                    listed[f"/{name}/{shard.file}"] = root / name / shard.file, shard.sha256
    except UserError:  # `convert` has not run yet, or is running.
        return
    _sync("labelled", listed)
    for name, path in _unread("labelled"):
        with suppress(FileNotFoundError):
            _store(name, list(_samples(name, Path(path), bool(params.fields))))


def index_suspects() -> None:
    _sync(
        "suspect", {"/suspects": (_SUSPECTS, _signature(_SUSPECTS))} if _SUSPECTS.exists() else {}
    )
    for name, _ in _unread("suspect"):
        listed = [
            json.loads(line) for n, line in textfile.lines(_SUSPECTS) if n <= MAX_SUSPECTS and line
        ]
        _store(name, [_suspect(name, **suspect) for suspect in listed])


def _suspect(name: str, /, **found: str) -> Item:
    shard = str(layout.SHARDS / found["set"] / found["shard"])
    where = found["id"], name, shard, int(found["row"])
    return Item(
        found["hash"], "crop", "suspect", *where, label=found["label"], reading=found["reading"]
    )


def _samples(name: str, shard: Path, are_photos: bool) -> Iterator[Item]:
    rows = sidecars.read_with_rows(shard, ["id", "text", "width", "height", "file"])
    for number, (row, image) in enumerate(rows):
        if row["file"] == str(layout.LABEL_STORE):  # It is among the unlabelled files.
            continue
        label: Value = row["text"]
        if are_photos:
            decoded = photographs.decode(row["text"]).items()
            label = {field: [answer.text for answer in own] for field, own in decoded}
        where = row["id"], name, str(shard), number, row["width"], row["height"]
        yield Item(image.hash, "photo" if are_photos else "crop", "labelled", *where, label=label)


def _signature(path: Path) -> str:
    try:
        status = path.stat()
    except OSError:  # It will be reported when it is read.
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def _sync(origin: str, found: dict[str, tuple[Path, str]]) -> None:
    """The rows keep the files' order. Paths are bytes, since a name need not be valid Unicode."""
    wanted = [(name, os.fsencode(path), signature) for name, (path, signature) in found.items()]
    with index.connect() as database:
        sql = "SELECT name, path, signature, model, problem FROM files WHERE origin = ?"
        known = {row[:3]: row[3:] for row in database.execute(f"{sql} ORDER BY rowid", [origin])}
        if list(known) == wanted:
            return
        stale = ([name] for name, *_ in known.keys() - wanted)
        database.executemany("DELETE FROM items WHERE file = ?", stale)
        database.execute("DELETE FROM files WHERE origin = ?", [origin])
        rows = ((origin, index.draw_of(f[0]), *f, *known.get(f, (None, None))) for f in wanted)
        database.executemany("INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?)", rows)


def _unread(origin: str) -> list[tuple[str, str]]:
    sql = "SELECT name, path FROM files WHERE origin = :origin AND model IS NULL"
    return [(name, os.fsdecode(path)) for name, path in index.query(sql, origin=origin)]


def _store(name: str, items: list[Item]) -> None:
    with index.connect() as database:
        index.replace_items(database, name, items)
        database.execute("UPDATE files SET model = '' WHERE name = ?", [name])
