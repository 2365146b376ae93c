"""Which column of a table names the image, and which holds the label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dan_core.datasets.files.listings import is_image
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.tables import box_columns
from dan_core.errors import UserError

IMAGE_NAMES = {"image", "img", "file", "filename", "path", "filepath", "imagepath", "imgpath"}
IMAGE_NAMES |= {"imagename", "imgname", "imagefile", "imageid", "picture", "crop", "fname"}
TEXT_NAMES = {"text", "label", "labels", "word", "words", "transcription", "transcript", "gt"}
TEXT_NAMES |= {"groundtruth", "truth", "caption", "sentence", "identity", "content", "target"}
TEXT_NAMES |= {"utf8string"}
LABEL_STUDIO_COLUMNS = {"id", "annotator", "annotationid", "createdat", "updatedat", "leadtime"}
LABEL_STUDIO_COLUMNS |= {"agreement"}
"""Label Studio adds these to every flat export."""
GROUP_NAMES = ("writer", "writerid", "group", "page", "pageid", "document")
_BOX_METADATA = {"class", "classid", "category", "width", "height", "imagewidth", "imageheight"}
_CLASS_NAMES = ("class", "classname", "category", "field", "label")


class NoSuchColumn(UserError):
    def __init__(self, message: str, columns: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.columns = columns
        """The names that there are."""


def normalise(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


@dataclass(frozen=True)
class Columns:
    image: int
    text: int
    group: int | None = None
    split: int | None = None
    box: box_columns.BoxColumns | None = None
    category: int | None = None

    def unread(self, header: Sequence[str] | None, cells: Sequence[str]) -> dict[str, str]:
        """A row's cells that nothing reads, by the names of their columns."""
        names = header or [f"column {index + 1}" for index in range(len(cells))]
        read = {self.image, self.text, self.group, self.split}
        pairs = enumerate(zip(names, cells, strict=False))
        return {} if self.box else dict(pair for index, pair in pairs if index not in read)


def image_column(
    header: Sequence[str] | None, rows: Sequence[Sequence[str]], options: ReadOptions, file: Path
) -> int | None:
    if options.image_column is not None:
        return _index_of(options.image_column, header, "image_column", file)
    width = max(map(len, rows), default=0)
    counts = [sum(i < len(row) and is_image(row[i].strip()) for row in rows) for i in range(width)]
    named = [i for i, name in enumerate(header or ()) if normalise(name) in IMAGE_NAMES]
    if any(counts):
        likeliest = [i for i, count in enumerate(counts) if count == max(counts)]
        return next((i for i in likeliest if i in named), likeliest[0])
    return named[0] if named else None


def choose(
    header: Sequence[str] | None,
    rows: Sequence[Sequence[str]],
    image: int,
    options: ReadOptions,
    file: Path,
) -> Columns:
    """The label column is known by its name, or else is the only one that could hold labels."""
    names = [normalise(name) for name in header or ()]
    group = next((names.index(name) for name in GROUP_NAMES if name in names), None)
    split = next((names.index(name) for name in ("split", "subset", "set") if name in names), None)
    box = box_columns.find(names, rows)
    classes = [names.index(name) for name in _CLASS_NAMES if name in names]

    def with_text(text: int) -> Columns:
        category = next((index for index in classes if index != text), None)
        own_box = None if box and text in box.indices else box
        return Columns(image, text, group, split, own_box, category)

    if options.text_column is not None:
        return with_text(_index_of(options.text_column, header, "text_column", file))

    width = len(header) if header else min((len(row) for row in rows if len(row) > 1), default=1)
    others = (i for i in range(width) if i != image)
    cells = {i: [row[i].strip() for row in rows if i < len(row)] for i in others}
    taken = {*box.indices, box.angle} if box else set()
    if "annotationid" in names:
        taken |= {i for i, name in enumerate(names) if name in LABEL_STUDIO_COLUMNS}
    cells = {i: column for i, column in cells.items() if i not in taken}
    candidates = [i for i in cells if names and names[i] in TEXT_NAMES]
    if box and len(candidates) > 1:  # Beside a box's text, its `label` is its class.
        candidates = [i for i in candidates if not names[i].startswith("label")] or candidates
    elif box and not candidates and names:
        cells = {i: column for i, column in cells.items() if names[i] not in _BOX_METADATA}
    if not candidates:
        candidates = [i for i in cells if i not in (group, split)] or list(cells)
        candidates = [i for i in candidates if any(cells[i])] or candidates[:1]
        candidates = [i for i in candidates if not counts_up(cells[i])] or candidates
    if sorted(names[i] for i in candidates if names) == ["prefix", "suffix"]:
        # Roboflow's JSON Lines for vision-language models: a question, and its answer.
        candidates = [i for i in candidates if names[i] == "suffix" or len(set(cells[i])) > 1]
    if len(candidates) > 1 and len({tuple(cells[i]) for i in candidates}) > 1:
        shown = ", ".join(
            f"{header[i]!r}" if header else f"{i + 1} ({cells[i][0]!r})" for i in candidates
        )
        raise UserError(
            f"{file}: it is ambiguous which column holds the label: {shown}. Name that column "
            "`text`, or set `text_column` (--text-column) to its name or number. If the images "
            "are whole photographs, name each column to read from them with `init --field`."
        )
    if not candidates:
        raise UserError(f"{file} has no column for the label. Add one named `text`.")
    return with_text(candidates[0])


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are row numbers, from 0 or from 1."""
    return any(cells == [str(n) for n in range(first, first + len(cells))] for first in (0, 1))


def _index_of(wanted: str | int, header: Sequence[str] | None, option: str, file: Path) -> int:
    names = [normalise(name) for name in header or ()]
    if normalise(str(wanted)) in names:
        return names.index(normalise(str(wanted)))
    if str(wanted).isdecimal() and 1 <= int(wanted) <= (len(names) or int(wanted)):
        return int(wanted) - 1
    raise NoSuchColumn(
        f"{file} has no column {wanted!r}. Set `{option}` to a number from 1, or to one of: "
        f"{', '.join(header or ['(there is no header)'])}.",
        header or (),
    )
