"""Recognisers in PP-OCR's layout, and a loopback server that answers as Hugging Face does."""

import hashlib
import io
import threading
import warnings
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import metadata
from pathlib import Path

import onnx
import torch
from torch import nn
from torch.nn import functional as F

from dan_core import Recognizer
from dan_core.models.ppocr import model_files, paddle
from tests.support.samples import write

MODELS = Path(str(metadata.distribution("rapidocr").locate_file("rapidocr/models")))
PPOCR, DETECTOR = (MODELS / f"PP-OCRv6_{kind}_small.onnx" for kind in ("rec", "det"))
CHARACTERS = [*"0123456789~'#", "ж", "中"]
ARABIC = [*"كتبدرسلا012AB\N{ARABIC FATHA}\N{ARABIC DAMMA}"]
TEXTS = ["OPEN", "Total: $19.99", "coffee 1100", "Größe café"]
COMMIT = "c0ffee" * 6 + "c0de"


class Small(nn.Module):
    """Untrained, with the operators of PP-OCR's earlier versions."""

    def __init__(self, middle):
        super().__init__()
        self.middle = middle
        self.stem = nn.Conv2d(3, 8, 3, 2, 1)
        self.norm = nn.BatchNorm2d(8)
        self.excite = nn.Conv2d(8, 8, 1)
        self.mix = nn.Conv2d(8, 16, (5, 3), (4, 2), (2, 1), groups=2)
        self.attention = nn.Linear(16, 48)
        self.layer_norm = nn.LayerNorm(16)
        self.head = nn.Linear(16, len(CHARACTERS) + 2)

    def forward(self, x):
        x = self.norm(F.hardswish(self.stem(x)))
        x = x * F.hardsigmoid(self.excite(F.adaptive_avg_pool2d(x, 1)))
        x = F.avg_pool2d(F.relu6(self.mix(self.middle(x))), (4, 2))
        x = x.flatten(2).transpose(1, 2)
        query, key, value = self.attention(x).split(16, dim=2)
        x = x + (query @ key.transpose(1, 2)).softmax(2) @ value
        return self.head(F.gelu(self.layer_norm(x))).softmax(2)


def small_recogniser(folder, opset=11, middle=lambda x: x, characters=CHARACTERS):
    """`inference.onnx`, 32 pixels high, and its `inference.yml`."""
    torch.manual_seed(0)
    network, buffer = Small(middle).eval(), io.BytesIO()
    network.norm.running_var.uniform_(0.01, 0.1)
    for layer in (network.mix, network.attention, network.head):
        nn.init.zeros_(layer.bias)  # Or the biases alone would choose one character everywhere.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            (torch.zeros(1, 3, 32, 64),),
            buffer,
            input_names=["x"],
            dynamic_axes={"x": [0, 3]},
            opset_version=opset,
            dynamo=False,
        )
    listed = "".join(f"  - {char if char.isalnum() else repr(char)}\n" for char in characters)
    write(folder / "inference.yml", f"PostProcess:\n  character_dict:\n{listed}")
    return write(folder / "inference.onnx", buffer.getvalue())


def edited(path, change):
    model = onnx.load(path)
    change(model)
    return write(path, model.SerializeToString())


@contextmanager
def hub_serving(folder):
    """Serves the folder's files as any repository's, and yields its address."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            path = folder / self.path.rpartition("/")[2]
            data = path.read_bytes() if path.is_file() else b""
            self.send_response(200 if data else 404)
            if not data:
                self.send_header("X-Error-Code", "EntryNotFound")
            revision = self.path.split("/")[-2]
            self.send_header("X-Repo-Commit", COMMIT if revision == "main" else revision)
            self.send_header("ETag", f'"{hashlib.sha256(data).hexdigest()}"')
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            return data

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def hub_at(address, tmp_path):
    return {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "cache")} | {
        f"HF_{name}_CACHE": str(tmp_path / "cache" / name) for name in ("HUB", "ASSETS")
    }


def imported(path):
    return Recognizer(*paddle.convert(model_files.find(str(path))))
