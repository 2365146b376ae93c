"""Writing images as Label Studio tasks, and reading the labels in its JSON export."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.io import files, textfile
from stages.common import hashing, layout
from stages.common.records import label_store
from stages.label.reading import CropRecord
from stages.label.review.rows import ReviewRow, checksum

_INTERFACE = """<View>
  <Image name="image" value="$image"/>
  <TextArea name="transcription" toName="image" editable="true" maxSubmissions="1"/>
  <Choices name="drop" toName="image"><Choice value="Unreadable"/></Choices>
</View>
"""
_EMBEDDED = "data:image/png;base64,"
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, decoding.ImageError)


def write(path: Path, rows: Sequence[CropRecord]) -> None:
    """The images are inside the tasks, so Label Studio needs no access to files."""
    files.write_json(path, list(map(_task, rows)))
    if not (interface := path.with_name("label-studio.xml")).exists():
        files.write_text(interface, _INTERFACE)


def _task(row: CropRecord) -> dict[str, Any]:
    image = _EMBEDDED + base64.b64encode(decoding.encode_png(decoding.load(row["image"]))).decode()
    data = {"image": image, "set": layout.PSEUDO_LABELS, "key": row["id"], "hash": row["hash"]}
    result = {"from_name": "transcription", "to_name": "image", "type": "textarea"}
    prediction: dict[str, Any] = {
        "model_version": "teacher",
        "score": round(1 - row["suspicion"], 4),
    }
    prediction["result"] = [result | {"value": {"text": [row["text"]]}}]
    return {"data": data, "predictions": [prediction]}


def read(path: Path) -> list[ReviewRow]:
    """The submitted tasks. Predictions do not count."""
    try:
        return [row for task in json.loads(textfile.read(path)) if (row := _parse(path, task))]
    except _MALFORMED as error:
        raise UserError(
            f"{path} is not Label Studio's export of this workspace's tasks ({error!r}). "
            "Export them as JSON, not JSON-MIN, or move the file away."
        ) from None


def readings(path: Path) -> dict[str, str]:
    """The teacher's readings in a round's tasks, by id. Empty if the file is not such a round."""
    try:
        return {
            task["data"]["key"]: task["predictions"][0]["result"][0]["value"]["text"][0]
            for task in json.loads(textfile.read(path))
        }
    except (OSError, *_MALFORMED):
        return {}


def _parse(path: Path, task: dict[str, Any]) -> ReviewRow | None:
    data, key = task["data"], str(task["data"]["key"])
    submitted = [a for a in task.get("annotations", ()) if not a.get("was_cancelled")]
    values = [result["value"] for result in submitted[-1]["result"]] if submitted else []
    text = " ".join(" ".join(line for value in values for line in value.get("text", ())).split())
    unreadable = any(value.get("choices") for value in values)
    if not (text or unreadable):
        return None
    try:
        label = None if unreadable else label_store.as_label(text)
    except ValueError as error:
        raise UserError(f"{path}: the label of {key} {error}. Type it again.") from None
    digest, image = data.get("hash"), data.get("image", "")
    if not digest and image.startswith(_EMBEDDED):
        digest = hashing.pixel_hash(base64.b64decode(image.removeprefix(_EMBEDDED)))
    location, row = f"{path}, task {key}", checksum(digest or key)
    return ReviewRow(location, layout.PSEUDO_LABELS, key, digest, row, label, unreadable)
