"""The rule for what a label may hold, whether it is converted or typed in review."""

import re

from dan_core.text.protocols import is_blank

MAX_LENGTH = 2000
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def problem(text: str) -> tuple[str, str] | None:
    """The reason and detail of a rejection, or None if this stripped text is a usable label."""
    if is_blank(text):
        return "empty label", ""
    if len(text) > MAX_LENGTH:
        return "label too long", f"over {MAX_LENGTH:,} characters"
    if "\n" in text:
        return "label has several lines", "give one line of text for each image"
    if control := _CONTROL.search(text):
        return "control character in label", f"U+{ord(control[0]):04X}"
    return None
