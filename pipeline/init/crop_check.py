"""Noticing whole photographs that were given as crops."""

from pathlib import Path

from dan_core.errors import UserError
from dan_core.images import page_images
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from pipeline.init.profile import DatasetProfile
from stages.common.console import warn

_HOPELESS_CER = 0.8


def require_crops(profile: DatasetProfile, path: Path) -> None:
    """Large images may be sharp crops, so the starter must also fail to read them."""
    large = [r for r in profile.examples if page_images.is_page_sized(r.width, r.height)]
    if 2 * len(large) <= len(profile.examples):
        return
    starter, labels = Recognizer.load(model_folder.STARTER, "cpu"), [r.text for r in large[:40]]
    readings = starter.read(row.image for row in large[:40])
    counts = metrics.count_errors(labels, (reading.text for reading in readings), "alnum")
    message = (
        f"the images of {path} look like whole photographs, and not like crops of their text. To "
        "find the text in them, name the column that holds it: --field text."
    )
    if 2 * counts.chars < len("".join(labels)):  # The starter does not know this script.
        warn(message)
    elif counts.scores()["cer"] > _HOPELESS_CER:
        raise UserError(f"{message} If they are crops, add --trust-labels.")
