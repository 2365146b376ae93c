"""Importing a PP-OCR recogniser's graph."""

from itertools import groupby

import numpy as np
import onnx
import pytest
import torch
from bidi.algorithm import get_display
from onnx.external_data_helper import convert_model_to_external_data

from dan_core import Recognizer, UserError
from dan_core.images import decoding, inputs
from dan_core.io import onnx_runtime
from dan_core.models import model_folder
from dan_core.reading.postprocessing import place
from dan_core.text.protocols import nfc
from stages.export.stage import export
from tests.support.ppocr import (
    ARABIC,
    CHARACTERS,
    DETECTOR,
    PPOCR,
    TEXTS,
    edited,
    imported,
    small_recogniser,
)
from tests.support.samples import draw, load_json, write


def read_by_the_original(path, characters, picture, settings):
    """PaddleOCR's own preparation and greedy decoding."""
    pixels = inputs.fit(decoding.load(picture, 3), settings)[:, :, ::-1] / 127.5 - 1
    given = {"x": pixels.transpose(2, 0, 1)[None].astype(np.float32)}
    best = onnx_runtime.session(path.read_bytes()).run(None, given)[0][0].argmax(axis=1)
    return "".join(["", *characters, " "][token] for token, _ in groupby(best)).strip()


def test_ppocr_reads_in_both_runtimes_from_a_folder_that_stands_alone(tmp_path):
    pictures = [draw(text) for text in TEXTS]
    imported(PPOCR).save(tmp_path)
    assert export(tmp_path, pictures) == len(pictures)
    recognizer = Recognizer.load(tmp_path, "cpu")
    assert [reading.text for reading in recognizer.read(pictures)] == TEXTS
    assert recognizer.runtime == "onnx"
    assert recognizer.read([draw("1O5")], allowed="0123456789", beam=3)[0].text == "105"
    description = load_json(tmp_path / "model.json")
    kinds = {operation["kind"] for operation in description["program"]["operations"]}
    assert description["format"] == model_folder.FORMAT
    assert {"Gelu", "LayerNormalization"} <= kinds and "Erf" not in kinds


@pytest.mark.parametrize("opset", [11, 14, 17])
def test_another_graph_reads_as_its_original_does(tmp_path, opset):
    path = small_recogniser(tmp_path / "original", opset)
    recognizer = imported(path.parent)
    assert recognizer.description.alphabet == "".join(CHARACTERS) + " "
    noise, size = np.random.default_rng(0), recognizer.description.model.input
    pictures = [
        noise.integers(0, 256, (1, n, 3), np.uint8).repeat(32, 0).repeat(8, 1) for n in (2, 9, 31)
    ]
    expected = [read_by_the_original(path, CHARACTERS, picture, size) for picture in pictures]
    assert len(expected[-1]) > 3
    recognizer.save(tmp_path)
    export(tmp_path, pictures)
    for reader in (recognizer, Recognizer.load(tmp_path, "cpu")):
        assert [reading.text for reading in reader.read(pictures)] == expected


@pytest.mark.parametrize(
    "text", ["كَتَبَ الدَّرْسَ", "رقم الطلب AB12 جاهز", "غُرفةٌ 305", "Gate 7 بَوابة", "12 345"]
)
def test_an_arabic_recognisers_output_is_ordered_as_paddlex_does(tmp_path, text):
    imported(small_recogniser(tmp_path / "original", characters=ARABIC)).save(tmp_path)
    order, output = Recognizer.load(tmp_path).description.order, get_display(text)
    chars, _ = place(output, [1] * len(output), None, (32, 99), order)
    assert "".join(char.char for char in chars) == nfc(get_display(output)) == nfc(text)


def test_an_imported_encoder_moves_to_another_device(tmp_path):
    encoder = imported(small_recogniser(tmp_path)).network.encoder.to("meta")
    assert encoder(torch.zeros(2, 3, 32, 80, device="meta"))[-1].shape == (2, 16, 1, 10)


def with_custom_operator(folder):
    def rename(model):
        model.graph.node[0].op_type = "Mystery"

    return edited(small_recogniser(folder), rename)


def with_external_data(folder):
    model = onnx.load(small_recogniser(folder))
    convert_model_to_external_data(model, location="weights.bin")
    onnx.save(model, folder / "inference.onnx")
    return folder


def without_characters(folder):
    small_recogniser(folder).with_suffix(".yml").unlink()
    return folder


def with_two_graphs(folder):
    write(folder / "other_rec.onnx", small_recogniser(folder).read_bytes())
    return folder


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: DETECTOR, "is a text detector, not a recogniser"),
        (lambda folder: folder / "missing.onnx", "does not exist"),
        (lambda folder: write(folder / "a.onnx", "<html>"), "is not an ONNX model"),
        (lambda folder: write(folder / "a.onnx", b""), "is not an ONNX model"),
        (lambda folder: small_recogniser(folder, middle=torch.sin), "cannot be imported: Sin"),
        (with_custom_operator, "cannot be imported: Mystery"),
        (with_external_data, "keeps data outside the file"),
        (without_characters, "does not list its characters"),
        (lambda folder: small_recogniser(folder, characters="abc"), "17 classes, but 3 characters"),
        (with_two_graphs, "holds several models"),
    ],
)
def test_a_file_that_cannot_be_imported_is_refused_with_the_cause(tmp_path, make, message):
    with pytest.raises(UserError, match=message):
        imported(make(tmp_path))
