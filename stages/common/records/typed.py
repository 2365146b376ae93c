"""The store of what people typed: `review/labels.jsonl`, with a line for each answer.

Answers are added and never overwritten, so Git merges two versions by keeping the lines of both.
An image's latest answer is its label.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationError

from dan_core.errors import UserError
from dan_core.io import files, textfile
from dan_core.settings import Settings
from dan_core.text import protocols
from stages.common import layout

FORMAT = 1
_ATTRIBUTES = layout.REVIEW / ".gitattributes"
_CONFLICT_MARKS = ("<<<<<<<", "|||||||", "=======", ">>>>>>>")
_MOST_CHARACTERS = 2000


def as_label(text: str) -> str:
    """Trimmed and composed. Raises `ValueError` for what cannot be a label."""
    text = protocols.nfc(text.strip())
    if any(char < " " or "\x7f" <= char < "\xa0" or "\ud800" <= char <= "\udfff" for char in text):
        raise ValueError("holds a control character or a line break")
    if protocols.is_blank(text) or len(text) > _MOST_CHARACTERS:
        raise ValueError(f"shows nothing, or has over {_MOST_CHARACTERS:,} characters")
    return text


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class TypedLabel(Settings):
    """With neither `text` nor `unreadable`, it takes back the earlier answer of its `row`."""

    hash: str | None
    """The image's. A line that a detector found has its page's, then `@x,y`. None until found."""
    name: str = ""
    """The last that the image was seen under. It decides nothing."""
    text: Annotated[str, AfterValidator(as_label)] | None = None
    unreadable: bool = False
    source: str = layout.TYPED.name
    time: str = Field(default_factory=_now)
    row: str = ""
    """Stands for the row or task of the source that it was imported from."""
    imported: str = ""
    """A checksum of what that row said, so that it is imported once."""

    @property
    def is_empty(self) -> bool:
        return self.text is None and not self.unreadable

    @property
    def label(self) -> str | None:
        return None if self.unreadable else self.text


def current(answers: Iterable[TypedLabel]) -> list[TypedLabel]:
    """From old to new, without those that their own rows have replaced or taken back."""
    latest: dict[tuple[str, str | None], TypedLabel] = {}
    for answer in sorted(answers, key=lambda answer: answer.time):
        latest.pop(key := (answer.source, answer.row or answer.hash), None)
        latest[key] = answer
    return [answer for answer in latest.values() if not answer.is_empty]


def by_hash(answers: Iterable[TypedLabel]) -> dict[str, TypedLabel]:
    return {answer.hash: answer for answer in current(answers) if answer.hash}


def labels() -> dict[str, str | None]:
    """By the image's hash. None is for an image that is not to be used."""
    return {key: answer.label for key, answer in by_hash(read()).items()}


def read() -> list[TypedLabel]:
    found: dict[str, TypedLabel] = {}
    for number, line in textfile.lines(layout.TYPED, "utf-8") if layout.TYPED.exists() else ():
        # Both sides of a conflict are kept, as in any merge of this file.
        if line.strip() and not line.startswith(_CONFLICT_MARKS):
            answer = _parse(line, f"{layout.TYPED}, line {number}")
            if answer:  # A merge can repeat a line under two names.
                found.setdefault(answer.model_dump_json(exclude={"name"}), answer)
    return list(found.values())


@contextmanager
def editing() -> Iterator[list[TypedLabel]]:
    """All answers, to add to or change. Other writers wait meanwhile."""
    layout.REVIEW.mkdir(exist_ok=True)
    with files.locked(layout.REVIEW):
        answers = list(before := read())
        yield answers
        if answers != before:
            rows = [{"format": FORMAT}, *map(_row, answers)]
            lines = (json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
            files.write_text(layout.TYPED, "".join(lines))
            if not _ATTRIBUTES.exists():
                files.write_text(_ATTRIBUTES, f"{layout.TYPED.name} merge=union\n")


def _row(answer: TypedLabel) -> dict[str, object]:
    return {key: value for key, value in answer.model_dump().items() if value or key == "hash"}


def _parse(line: str, place: str) -> TypedLabel | None:
    try:
        fields = json.loads(line)
        if isinstance(fields, dict) and "format" in fields:
            files.require_format(layout.TYPED, fields["format"], FORMAT)
            return None
        return TypedLabel.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
    except ValueError as error:
        problem = f"not JSON ({error})"
    raise UserError(f"{place}: {problem}. Correct the line, or restore the file from Git.")
