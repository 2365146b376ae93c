"""The model's alphabet: its base's characters, and those of the training labels."""

import unicodedata
from collections.abc import Collection, Iterable

from dan_core.models.model_folder import Description
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet, has_case
from dan_core.text.protocols import in_case
from stages.common.console import say
from stages.priors.settings import PriorsJob


def alphabet(
    used: Iterable[str], job: PriorsJob, base: Description | None, has_rtl: bool
) -> Alphabet:
    seen = set(used) | set(" " if job.needs_space else "")
    if has_rtl:  # A bracket in right-to-left text is drawn mirrored.
        seen |= {bidi.MIRRORED[char] for char in seen if char in bidi.MIRRORED}
    inherited = base.alphabet if base else ""
    if job.settings.base_characters == "scripts":
        inherited = filter_by_script(inherited, seen)
    inherited = "".join(char for char in inherited if in_case(char, job.case) == char)
    added = "".join(sorted(seen - set(inherited)))
    if inherited:
        say(
            f"priors: keeping {len(inherited):,} of the base model's characters; "
            + (f"added {len(added)}: {' '.join(map(repr, added))}" if added else "added none")
        )
    if not (base and base.model.encoder.part.imported):
        return Alphabet(inherited + added)
    if not base.model.alignment.part.counts:  # Such a decoder reads only what it has classes for.
        seen |= set(base.alphabet[: len(base.alphabet) - base.kept])
    trained = [char for char in inherited if char in seen]
    kept = sorted((char for char in inherited if char not in seen), key=has_case, reverse=True)
    return Alphabet([*trained, *added, *kept], len(kept))


def filter_by_script(characters: str, used: Collection[str]) -> str:
    """Keep ASCII and the scripts that the labels use, for a smaller and quicker model.

    >>> filter_by_script("az€£éñжя中", "aя£")
    'az€£жя'
    """
    scripts = {_script(char) for char in used if not char.isascii()}
    return "".join(char for char in characters if char.isascii() or _script(char) in scripts)


def _script(char: str) -> str:
    """A letter's, mark's or digit's script, or else its category, such as currency signs."""
    category = unicodedata.category(char)
    return unicodedata.name(char, "").partition(" ")[0] if category[0] in "LMN" else category
