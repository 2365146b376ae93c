"""Finding the teacher that `label.teacher` names."""

from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.registry import locating
from stages.label.teachers import as_image_to_text


@contextmanager
def location_of(name: str) -> Iterator[str]:
    if found := as_image_to_text(name):
        yield found
        return
    with locating.folder_of(name) as folder:
        yield str(folder)
