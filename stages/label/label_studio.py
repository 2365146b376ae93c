"""Doubtful images as Label Studio tasks, and the labels in its JSON export."""

import base64
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.io import files, textfile
from dan_core.text.protocols import nfc
from stages.common import layout
from stages.label.reading import Record

_INTERFACE = """<View>
  <Image name="image" value="$image"/>
  <TextArea name="transcription" toName="image" editable="true" maxSubmissions="1"/>
  <Choices name="drop" toName="image"><Choice value="Unreadable"/></Choices>
</View>
"""


def write(path: Path, rows: Sequence[Record]) -> None:
    """The images are inside the tasks, so Label Studio needs no access to files."""
    files.write_json(path, list(map(_task, rows)))
    files.write_text(path.with_name("label-studio.xml"), _INTERFACE)


def _task(row: Record) -> dict[str, Any]:
    image = base64.b64encode(decoding.encode_png(decoding.load(row["image"]))).decode()
    result = {"from_name": "transcription", "to_name": "image", "type": "textarea"}
    prediction = {"model_version": "teacher", "score": round(1 - row["suspicion"], 4)}
    return {
        "data": {"image": f"data:image/png;base64,{image}", "set": layout.TAUGHT, "key": row["id"]},
        "predictions": [prediction | {"result": [result | {"value": {"text": [row["text"]]}}]}],
    }


def read(path: Path) -> Iterator[tuple[str, str | None]]:
    """Each submitted task's id and label, or None if it is unreadable. Predictions do not count."""
    try:
        for task in json.loads(textfile.read(path)):
            done = [a for a in task.get("annotations", ()) if not a.get("was_cancelled")]
            key = task["data"]["key"]
            values = [result["value"] for result in done[-1]["result"]] if done else []
            text = " ".join(line for value in values for line in value.get("text", ()))
            if any(value.get("choices") for value in values):
                yield key, None
            elif text.strip():
                yield key, nfc(" ".join(text.split()))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise UserError(
            f"{path} is not Label Studio's export of this workspace's tasks ({error!r}). "
            "Export them as JSON, not JSON-MIN, or move the file away."
        ) from None
