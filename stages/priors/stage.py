"""The `priors` stage."""

from pathlib import Path

from dan_core.io import files
from dan_core.models import model_folder
from dan_core.text import bidi
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import data_index, shards
from stages.priors import characters, folds, gate_tables, labels, matrices, validation_shards
from stages.priors.data_statistics import DataStatistics
from stages.priors.settings import PriorsJob

_SECONDS_PER_SAMPLE = {"train": 5e-5, "val": 5e-6, "test": 3e-4}


def run(job: PriorsJob, runtime: RuntimeSettings) -> None:
    settings = job.settings
    with Runner("priors", runtime, _seconds(job)) as runner:
        stats = DataStatistics(job, runner)
        data = build(stats, layout.PRIORS)
    if settings.ngrams:
        is_private = settings.counts == "private"
        for file in layout.PRIORS.rglob(data_index.FILE):
            index, corpus = data_index.read(file.parent), labels.corpus(job, data.order)
            counted = data_index.count_ngrams(index, settings.ngrams, is_private, corpus)
            data_index.write_ngrams(counted, file.parent)
    with files.atomic_folder(layout.DATA_REPORT) as folder:
        files.write_json(folder / "alphabet.json", dict(stats.characters.most_common()))
        files.write_json(folder / "shared.json", stats.leaked)
        listed = {name: [r.model_dump() for r in items] for name, items in stats.rejected.items()}
        files.write_json(folder / "rejected.json", listed)
    if counts := +stats.correction_counts:
        uses = ", ".join(f"{count:,} {use}" for use, count in counts.items())
        say(f"priors: applied {counts.total():,} corrections: {uses}")
    usable = sum(sum(part.usable) for parts in data.train.values() for part in parts)
    say(f"priors: {usable:,} training samples, {len(data.alphabet)} characters")


def _seconds(job: PriorsJob) -> float:
    return sum(
        shards.read_manifest(layout.shard_folder(name)).counts[split] * seconds
        for split, seconds in _SECONDS_PER_SAMPLE.items()
        for name in getattr(job, split)
    )


def build(stats: DataStatistics, destination: Path) -> data_index.DataIndex:
    """Write the index, the label matrices and the gate's tables."""
    job = stats.job
    base = model_folder.read_description(Path(job.base)) if job.base else None
    left, right = bidi.strong_counts("".join(stats.words))
    direction: bidi.Direction = "rtl" if right > left else "ltr"
    order = bidi.GlyphOrder(direction, bool(base and base.marks_first))  # A base keeps its own.
    alphabet = characters.alphabet(stats.characters, job, base, has_rtl=right > 0)
    gate = gate_tables.build(job.settings, [bidi.to_visual(word, order) for word in stats.words])
    encoder = matrices.LabelEncoder(job, alphabet, order, gate)
    with files.atomic_folder(destination) as folder:
        train = {
            name: list(
                matrices.write(stats.tasks[name], stats.runner, encoder, folder, destination)
            )
            for name in stats.tasks
        }
        data = data_index.DataIndex(
            alphabet=alphabet.characters,
            kept=len(alphabet.kept),
            direction=direction,
            marks_first=order.marks_first,
            train=train,
            val=validation_shards.write(stats, base, folder, destination),
        )
        data_index.write(folder, data)
        if stats.last_pass and any(data.val.values()):
            folds.write(stats, data, encoder, folder, destination)
        files.write_json(folder / "transitions.json", gate.transitions)
        files.write_text(folder / "roots.txt", "".join(f"{root}\n" for root in gate.roots))
    return data
