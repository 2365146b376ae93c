"""The `priors` stage."""

from pathlib import Path

from dan_core.io import files
from dan_core.text import bidi
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import index, shards
from stages.priors import characters, language, tables, validating
from stages.priors.matrices import Labeller
from stages.priors.settings import PriorsJob
from stages.priors.survey import Survey

_SECONDS_PER_SAMPLE = {"train": 5e-5, "val": 5e-6, "test": 3e-4}


def run(job: PriorsJob, runtime: RuntimeSettings) -> None:
    with Runner(runtime, _seconds(job)) as runner:
        survey = Survey(job, runner)
        found = build(survey, layout.PRIORS)
    if job.settings.ngrams:
        index.write_ngrams(language.count(job, found))
    with files.atomic_folder(layout.DATA_REPORT) as folder:
        files.write_json(folder / "alphabet.json", dict(survey.characters.most_common()))
        files.write_json(folder / "shared.json", survey.shared)
        listed = {name: [r.model_dump() for r in items] for name, items in survey.rejected.items()}
        files.write_json(folder / "rejected.json", listed)
    if typed := +survey.typed:
        uses = ", ".join(f"{count:,} {use}" for use, count in typed.items())
        say(f"priors: applied {typed.total():,} corrections: {uses}")
    usable = sum(sum(part.usable) for parts in found.train.values() for part in parts)
    say(f"priors: {usable:,} training samples, {len(found.alphabet)} characters")


def _seconds(job: PriorsJob) -> float:
    return sum(
        shards.read_manifest(layout.shards_of(name)).counts[split] * seconds
        for split, seconds in _SECONDS_PER_SAMPLE.items()
        for name in getattr(job, split)
    )


def build(survey: Survey, destination: Path) -> index.Index:
    job = survey.job
    left, right = bidi.strong_counts("".join(survey.words))
    direction: bidi.Direction = "rtl" if right > left else "ltr"
    alphabet = characters.alphabet(survey.characters, job, has_rtl=right > 0)
    order = characters.order(direction, job)
    gate = tables.build(job.settings, [bidi.to_visual(word, order) for word in survey.words])
    with files.atomic_folder(destination) as folder:
        labeller = Labeller(survey, alphabet, order, gate, folder, destination)
        found = index.Index(
            alphabet=alphabet.characters,
            kept=len(alphabet.kept),
            direction=direction,
            marks_first=order.marks_first,
            train={name: labeller.label_set(name) for name in job.train},
            val=validating.parts(survey, folder, destination),
        )
        index.write(folder, found)
        files.write_json(folder / "transitions.json", gate.transitions)
        files.write_text(folder / "roots.txt", "".join(f"{root}\n" for root in gate.roots))
    return found
