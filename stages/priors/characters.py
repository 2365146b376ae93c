"""The model's alphabet: its base's characters, and those of the training labels."""

from collections.abc import Iterable
from pathlib import Path

from dan_core.models import model_folder
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet, has_case
from dan_core.text.protocols import in_case
from stages.common.console import say
from stages.priors import scripts
from stages.priors.settings import PriorsJob


def order(direction: bidi.Direction, job: PriorsJob) -> bidi.Order:
    """A base is trained on in the order that it has learnt."""
    base = model_folder.read_description(Path(job.base)) if job.base else None
    return bidi.Order(direction, bool(base and base.marks_first))


def alphabet(used: Iterable[str], job: PriorsJob, has_rtl: bool) -> Alphabet:
    seen = set(used) | set(" " if job.needs_space else "")
    if has_rtl:  # A bracket in right-to-left text is drawn as its twin.
        seen |= {bidi.MIRRORED[char] for char in seen if char in bidi.MIRRORED}
    base = model_folder.read_description(Path(job.base)) if job.base else None
    known = base.alphabet if base else ""
    if job.settings.base_characters == "scripts":
        known = scripts.akin(known, seen)
    known = "".join(char for char in known if in_case(char, job.case) == char)
    added = "".join(sorted(seen - set(known)))
    if known:
        say(
            f"priors: keeping {len(known):,} of the base model's characters; "
            + (f"added {len(added)}: {' '.join(map(repr, added))}" if added else "added none")
        )
    if not (base and base.model.encoder.part.imported):
        return Alphabet(known + added)
    if not base.model.alignment.part.counts:  # Such a decoder reads only what it has classes for.
        seen |= set(base.alphabet[: len(base.alphabet) - base.kept])
    trained = [char for char in known if char in seen]
    kept = sorted((char for char in known if char not in seen), key=has_case, reverse=True)
    return Alphabet([*trained, *added, *kept], len(kept))
