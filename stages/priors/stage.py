"""The `priors` stage."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core import bidi, files, model_folder
from dan_core.errors import UserError
from dan_core.text import PROTOCOLS, Alphabet
from stages import layout, rejections, shards
from stages.console import say, warn
from stages.priors import index, overlap, tables
from stages.priors.settings import PriorsJob
from stages.shards import Rejection
from stages.site import Site

_MOST_WORDS = 200_000


@dataclass
class Survey:
    """What one pass over the training data finds."""

    characters: Counter[str] = field(default_factory=Counter)
    words: dict[str, None] = field(default_factory=dict)
    unused: set[tuple[str, int]] = field(default_factory=set)
    """The shard and row of each sample that is left out."""
    rejected: dict[str, list[Rejection]] = field(default_factory=dict)
    shared: list[dict[str, str]] = field(default_factory=list)


def run(job: PriorsJob, site: Site) -> None:
    survey = Survey()
    test_images = overlap.TestImages(job.test)
    for name in job.train:
        _survey(name, job, test_images, survey)
    if survey.shared:
        fate = "are left out of" if job.settings.shared_images == "drop" else "stay in"
        warn(
            f"{len(survey.shared):,} training images are also test images, and {fate} training. "
            f"They are listed in {layout.DATA_REPORT / 'shared.json'}."
        )
    left, right = bidi.strong_counts("".join(survey.words))
    direction: bidi.Direction = "rtl" if right > left else "ltr"
    alphabet = _alphabet(survey, job, has_rtl=right > 0)
    visual_words = [bidi.to_visual(word, direction) for word in survey.words]
    gate = tables.build(job.settings, visual_words)

    with files.atomic_folder(layout.PRIORS) as folder:
        labeller = Labeller(job, alphabet, direction, gate, survey.unused, folder)
        found = index.Index(
            alphabet=alphabet.characters,
            direction=direction,
            train={name: labeller.label_set(name) for name in job.train},
            val={name: _validation_parts(name) for name in job.val},
        )
        files.write_json(folder / index.FILE, found.model_dump())
        files.write_json(folder / "transitions.json", gate.transitions)
        files.write_text(folder / "roots.txt", "".join(f"{root}\n" for root in gate.roots))
    with files.atomic_folder(layout.DATA_REPORT) as folder:
        files.write_json(folder / "alphabet.json", dict(survey.characters.most_common()))
        files.write_json(folder / "shared.json", survey.shared)
        listed = {name: [r.model_dump() for r in items] for name, items in survey.rejected.items()}
        files.write_json(folder / "rejected.json", listed)
    usable = sum(sum(part.usable) for parts in found.train.values() for part in parts)
    say(f"priors: {usable:,} training samples, {len(alphabet.characters)} characters")


def _survey(name: str, job: PriorsJob, test_images: overlap.TestImages, survey: Survey) -> None:
    manifest = shards.read_manifest(layout.SHARDS / name)
    total, rejected, before = manifest.counts["train"], [], len(survey.unused)
    for shard in manifest.of("train"):
        path = layout.SHARDS / name / shard.file
        groups = shards.read_groups(path, [*overlap.COLUMNS, "file", "line"])
        for number, row in enumerate(row for rows in groups for row in rows):
            text = _training_text(row["text"], name, job)
            if match := test_images.find(row):
                survey.shared.append({"set": name, "id": row["id"], **vars(match)})
            if problem := _problem(text, row, name, job):
                rejected.append(problem)
            if problem or (match and job.settings.shared_images == "drop"):
                survey.unused.add((str(path), number))
                continue
            survey.characters.update(text)
            if len(survey.words) < _MOST_WORDS:
                survey.words.update(dict.fromkeys(re.findall(r"\S+", text)))
    survey.rejected[name] = rejected
    rejections.review(name, rejected, total, job.max_rejected, layout.DATA_REPORT / "rejected.json")
    if total == len(survey.unused) - before:
        raise UserError(
            f"data.train: every training image of `{name}` is rejected or is also a test image. "
            "Test on other images, or set priors.shared_images to keep."
            if total
            else f"data.train: `{name}` has no training samples. Remove it, or give it some."
        )


def _training_text(label: str, name: str, job: PriorsJob) -> str:
    if unwanted := job.strip.get(name):
        label = " ".join(label.translate(dict.fromkeys(map(ord, unwanted))).split())
    return PROTOCOLS[job.text](label)


def _problem(text: str, row: dict[str, Any], name: str, job: PriorsJob) -> Rejection | None:
    if not text:
        reason, detail = (
            "label outside the model's characters",
            f"model.text ({job.text}) and `strip` leave nothing of it",
        )
    elif job.length_limit is not None and len(text) > job.length_limit:
        reason = "label too long for the model"
        detail = (
            f"{len(text)} characters, over {job.length_limit}. Raise model.max_length or "
            "model.input.width, or use the lines recipe"
        )
    else:
        return None
    place = {"file": row["file"] or name, "line": row["line"], "id": row["id"]}
    return Rejection(reason=reason, detail=detail, **place)


def _alphabet(survey: Survey, job: PriorsJob, has_rtl: bool) -> Alphabet:
    seen = set(survey.characters) | set(" " if job.needs_space else "")
    if has_rtl:  # A bracket in right-to-left text is drawn as its twin.
        seen |= {bidi.MIRRORED[char] for char in seen if char in bidi.MIRRORED}
    known = model_folder.read_description(Path(job.base)).alphabet if job.base else ""
    added = "".join(sorted(seen - set(known)))
    if known:
        say(
            f"priors: keeping the base model's {len(known)} characters; "
            + (f"added {len(added)}: {' '.join(map(repr, added))}" if added else "added none")
        )
    return Alphabet(known + added)


@dataclass
class Labeller:
    """Writes a label matrix beside each training shard: tokens and gate targets, in visual order."""

    job: PriorsJob
    alphabet: Alphabet
    direction: bidi.Direction
    gate: tables.Tables
    unused: set[tuple[str, int]]
    folder: Path

    def label_set(self, name: str) -> list[index.Part]:
        manifest = shards.read_manifest(layout.SHARDS / name)
        return [self._label_shard(name, shard) for shard in manifest.of("train")]

    def _label_shard(self, name: str, shard: shards.Shard) -> index.Part:
        source, relative = str(layout.SHARDS / name / shard.file), Path("labels", name, shard.file)
        (self.folder / relative).parent.mkdir(parents=True, exist_ok=True)
        usable, start = [], 0
        with pq.ParquetWriter(self.folder / relative, index.LABEL_SCHEMA) as writer:
            for rows in shards.read_groups(source, ["text"]):
                labels = [
                    {} if (source, number) in self.unused else self._label(row["text"], name)
                    for number, row in enumerate(rows, start)
                ]
                writer.write_table(pa.Table.from_pylist(labels, index.LABEL_SCHEMA))
                usable.append(sum(map(bool, labels)))
                start += len(rows)
        return index.Part(
            shard=source,
            shard_hash=shard.sha256,
            labels=str(layout.PRIORS / relative),
            labels_hash=files.file_hash(self.folder / relative),
            usable=usable,
        )

    def _label(self, text: str, name: str) -> dict[str, Any]:
        visual = bidi.to_visual(_training_text(text, name, self.job), self.direction)
        return {"tokens": self.alphabet.encode(visual), "gate": self.gate.targets(visual)}


def _validation_parts(name: str) -> list[index.Part]:
    parts = []
    for shard in shards.read_manifest(layout.SHARDS / name).of("val"):
        path = layout.SHARDS / name / shard.file
        metadata = pq.read_metadata(path)
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        parts.append(index.Part(shard=str(path), shard_hash=shard.sha256, usable=sizes))
    if not parts:
        warn(f"data.val: `{name}` has no validation samples")
    return parts
