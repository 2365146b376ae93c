"""The model's alphabet: its base's characters, and those of the training labels."""

from collections.abc import Iterable
from pathlib import Path

from dan_core.io import model_folder
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet
from dan_core.text.protocols import in_case
from stages.common.console import say
from stages.priors import scripts
from stages.priors.settings import PriorsJob


def alphabet(used: Iterable[str], job: PriorsJob, has_rtl: bool) -> Alphabet:
    seen = set(used) | set(" " if job.needs_space else "")
    if has_rtl:  # A bracket in right-to-left text is drawn as its twin.
        seen |= {bidi.MIRRORED[char] for char in seen if char in bidi.MIRRORED}
    known = model_folder.read_description(Path(job.base)).alphabet if job.base else ""
    if job.settings.base_characters == "scripts":
        known = scripts.akin(known, seen)
    known = "".join(char for char in known if in_case(char, job.case) == char)
    added = "".join(sorted(seen - set(known)))
    if known:
        say(
            f"priors: keeping {len(known):,} of the base model's characters; "
            + (f"added {len(added)}: {' '.join(map(repr, added))}" if added else "added none")
        )
    return Alphabet(known + added)
