import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch

from dan_core import Recognizer, UserError
from stages.export.stage import export
from tests.support.models import FAMILIES, memory_of, untrained
from tests.support.samples import draw

# No pattern repeats in these, since two equal peaks of attention would be a tie.
PICTURES = [
    np.asarray(draw(text)) for text in ("a", "abc", "abc de", "Sphinx of black quartz", "7")
]


def export_untrained(folder, family, **changes):
    recognizer = untrained(family, **changes)
    with torch.no_grad():  # So that readings end at different steps, and rectifiers do something.
        for name, parameter in recognizer.network.named_parameters():
            if name.startswith("rectifier.last"):
                parameter.add_(0.3 * torch.randn_like(parameter))
        recognizer.network.decoder.classifier.bias[0] -= 1
        for _ in range(40):  # Until batch norm has seen data, the image hardly reaches the output.
            memory_of(recognizer.network.train())
    recognizer.save(folder)
    assert export(folder, PICTURES) == len(PICTURES)
    return recognizer


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A model folder with its ONNX file. Tests must not change it."""
    folder = tmp_path_factory.mktemp("exported")
    export_untrained(folder, "cam")
    return folder


@pytest.mark.parametrize("family", FAMILIES)
def test_onnx_reads_as_pytorch_does_at_any_batch_size_and_width(tmp_path, family):
    free = {} if "rectifier" in FAMILIES[family] else {"input": {"fit": "elastic"}}
    expected = export_untrained(tmp_path, family, **free).read(PICTURES * 3)
    loaded = Recognizer.load(tmp_path, "cpu")
    assert any(reading.text for reading in expected)
    for batch_size in (1, 64):
        for found, wanted in zip(loaded.read(PICTURES * 3, batch_size), expected, strict=True):
            for field in ("text", "truncated", "misalignments"):
                assert getattr(found, field) == getattr(wanted, field)
            for numbers in (
                lambda r: [r.confidence, *r.gates, *(c.confidence for c in r.chars)],
                lambda r: [c.x0 / 1000 for c in r.chars],
            ):
                assert numbers(found) == pytest.approx(numbers(wanted), abs=1.1e-3)
    assert loaded.runtime == "onnx"


def test_a_draft_converges_to_the_greedy_reading_when_each_step_depends_on_the_last(tmp_path):
    recognizer, pictures = Recognizer.load("starter", "cpu"), PICTURES * 2
    recognizer.description = recognizer.description.model_copy(update={"language": None})
    drafts = [reading.text for reading in recognizer.read(pictures)]
    decoder, noise = recognizer.network.decoder, torch.Generator().manual_seed(0)
    with torch.no_grad():
        decoder.embedding.weight.normal_(std=30, generator=noise)
        decoder.classifier.weight.mul_(200)
    recognizer.save(tmp_path)
    export(tmp_path, PICTURES)
    expected = [reading.text for reading in recognizer.read(pictures)]
    assert sum(a != b for a, b in zip(drafts[3], expected[3], strict=True)) > 5
    assert [reading.text for reading in Recognizer.load(tmp_path, "cpu").read(pictures)] == expected


def test_decoding_stops_when_every_reading_has_ended(tmp_path):
    recognizer = untrained("cam")
    recognizer.network.decoder.classifier.bias.data[0] = 50
    recognizer.save(tmp_path)
    export(tmp_path, PICTURES)
    session = Recognizer.load(tmp_path, "cpu")._exported[0]._session
    (tokens,) = session.run(["tokens"], {"images": np.zeros((5, 1, 32, 128), np.float32)})
    assert tokens.tolist() == [[0]] * 5


def test_reading_imports_no_torch_until_an_option_needs_it(exported):
    script = f"""
import sys, numpy
from dan_core import Recognizer
model, image = Recognizer.load({str(exported)!r}, "cpu"), numpy.eye(32)
model.read([image], voting="rotations")
assert "torch" not in sys.modules
assert set(model.read([image], allowed="b")[0].text) <= {{"b"}}
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_changed_network_is_the_one_that_reads(exported):
    loaded = Recognizer.load(exported, "cpu")
    loaded.network.decoder.classifier.bias.data[2] = 99
    assert loaded.read(PICTURES[:1])[0].text == "b" * 9


def test_a_stale_or_damaged_file_is_not_used(exported, tmp_path):
    shutil.copy(exported / "model.onnx", tmp_path)
    other = untrained("cam")
    other.save(tmp_path)
    for problem in ("exported from another model", "cannot be opened"):
        with pytest.warns(UserWarning, match=problem):
            assert Recognizer.load(tmp_path, "cpu").read(PICTURES) == other.read(PICTURES)
        (tmp_path / "model.onnx").write_bytes(b"cut off")


def test_a_rejected_int8_branch_is_left_out(exported, tmp_path):
    shutil.copytree(exported, tmp_path, dirs_exist_ok=True)
    export(tmp_path, PICTURES, keep_int8=lambda *readers: False)
    with pytest.raises(UserError, match=r"export\.int8"):
        Recognizer.load(tmp_path, int8=True)


@pytest.mark.parametrize("family", ["cam", "counting", "transformer"])
def test_int8_is_a_second_path_that_must_be_asked_for(tmp_path, family):
    export_untrained(tmp_path, family)
    exact = Recognizer.load(tmp_path, "cpu").read(PICTURES)
    export(tmp_path, PICTURES, keep_int8=lambda *readers: True)
    assert Recognizer.load(tmp_path, "cpu").read(PICTURES) == exact
    rounded = Recognizer.load(tmp_path, int8=True)
    assert exact != rounded.read(PICTURES) == rounded.read(PICTURES, batch_size=1)
