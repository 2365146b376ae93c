"""What one real `dvc repro` leaves, and the commands that use it."""

import base64
import json
import shutil
import sys

import jiwer
import lxml.html
import pytest
from PIL import Image

from dan_core import Recognizer
from dan_core.markup.document import Document
from pipeline.params import schema
from stages.common.records import predictions
from tests.support.commands import change, cli, repro, run
from tests.support.image_files import VERSIONS
from tests.support.pages import ALTO, PAGE
from tests.support.samples import draw, load_json, write


def test_it_learns_and_scores_every_test_sample_once(trained):
    entry = load_json(trained / "out/metrics.json")["test"]
    made = list(predictions.read(trained / "out/evaluate/test/predictions.jsonl"))
    assert entry["n"] == len({p.id for p in made}) == 80
    assert 0.85 <= entry["accuracy"] <= 78 / 80
    assert entry["accuracy_ci"][0] < entry["accuracy"] < entry["accuracy_ci"][1]
    labels, texts = [p.label for p in made], [p.text for p in made]
    assert entry["cer"] == pytest.approx(jiwer.cer(labels, texts))
    assert entry["wer"] == pytest.approx(jiwer.wer(labels, texts))


def test_the_exported_model_is_the_one_that_reads(trained):
    assert Recognizer.load(trained / "out/model", "cpu").runtime == "onnx"


def test_two_workers_end_with_equal_weights(trained):
    first, second = load_json(trained / "out/train/summary.json")["worker_digests"]
    assert first == second


def test_a_second_repro_does_nothing(trained):
    assert repro(trained) == []
    assert "accuracy" in run("dvc", "metrics", "show", cwd=trained).stdout
    assert set(json.loads(run("dvc", "plots", "show", "--json", cwd=trained).stdout)["data"]) == {
        f"out/plots/{name}.json" for name in ("loss", "validation", "accuracy")
    }


def test_a_key_reruns_what_it_affects_and_makes_no_duplicate_version(copy_of_trained, trained):
    change(copy_of_trained, train__stpes=1)
    done = run("dvc", "repro", cwd=copy_of_trained, ok=False)
    assert "train.stpes" in done.stderr and done.stdout.count("Running stage") == 1

    shutil.copy(trained / "params.yaml", copy_of_trained)
    change(copy_of_trained, evaluate__robustness=False, ray__runner="process")
    assert repro(copy_of_trained) == ["plan", "evaluate@test", "report", "register"]
    assert load_json(copy_of_trained / "out/metrics.json") == load_json(
        trained / "out/metrics.json"
    )
    assert len(json.loads(cli("models", "list", "--json", cwd=copy_of_trained).stdout)) == 1


def test_editing_a_label_converts_its_set_again(tmp_path, codes):
    data = shutil.copytree(codes / "val", tmp_path / "data")
    cli("init", tmp_path / "w", "--train", data / "labels.csv")
    repro(tmp_path / "w", "convert@data")
    draw("9").save(data / "0.png")
    assert repro(tmp_path / "w", "convert@data") == ["fetch@data", "convert@data"]


def test_the_report_stands_alone_and_shows_labels_as_text(trained):
    page = lxml.html.fromstring((trained / "out/report.html").read_text())
    assert "<b>x</b><script>" in page.text_content() and "=1+1" in page.text_content()
    assert not page.xpath("//script | //link")
    assert all(source.startswith("data:image/") for source in page.xpath("//@src"))
    assert {"Confidence", "Worst readings", "Transition matrix", "Attention and gate"} <= set(
        page.xpath("//h2/text()")
    )


def test_the_studies(trained):
    found = load_json(trained / "out/evaluate/test/studies.json")
    plain = load_json(trained / "out/metrics.json")["test"]["accuracy"]
    assert found["lexicons"]["full"]["accuracy"] >= plain
    assert list(found["loose_boxes"]) == ["p", "r-p"] and "need scene images" in found["notes"][-1]
    assert found["loose_boxes"]["r-p"]["gap"] == pytest.approx(
        found["loose_boxes"]["r-p"]["accuracy"] - plain
    )
    assert all(rows[0]["accuracy"] == plain for rows in found["robustness"].values())
    assert found["robustness"]["occlusion"][-1]["accuracy"] < plain
    assert sum(row["n"] for row in found["by_length"]) == 80


def test_evaluate_agrees_with_the_pipeline_and_with_validation(trained, codes):
    entry = json.loads(cli("evaluate", codes / "test", "--json", cwd=trained).stdout)
    assert entry == load_json(trained / "out/metrics.json")["test"]
    entry = json.loads(
        cli("evaluate", codes / "val", "--json", "--against", "out/model", cwd=trained).stdout
    )
    validation = load_json(trained / "out/train/summary.json")["validation"]
    assert {key: entry[key] for key in validation} == validation
    assert entry["against"]["cer"]["p"] == 1


def test_read_places_characters_and_goes_on_past_a_bad_file(trained, tmp_path):
    picture = draw("4071")
    picture.resize((picture.width * 3, 96)).save(tmp_path / "2.png")
    write(tmp_path / "1.png", "not an image")
    done = cli("read", tmp_path, "--json", "--precision", "0.9", cwd=trained, ok=False)
    reading = json.loads(done.stdout)
    assert "1.png: unreadable image" in done.stderr and "needs a confidence of" in done.stderr
    assert (reading["text"], reading["review"]) == ("4071", False)
    left, _, right, _ = picture.point(lambda value: value < 128).getbbox()
    for number, char in enumerate(reading["chars"]):
        assert char["x0"] < 3 * (left + (number + 0.5) / 4 * (right - left)) < char["x1"]


def test_read_with_a_word_list_and_an_attention_picture(trained, tmp_path):
    draw("4071").save(tmp_path / "a.png")
    words = write(tmp_path / "words.txt", "A4071\n99\n")
    done = cli(
        "read",
        tmp_path / "a.png",
        "--word-list",
        words,
        "--attention",
        tmp_path / "b.png",
        cwd=trained,
    )
    assert done.stdout.split("\t")[1] == "A4071" and done.stdout.endswith("review\n")
    assert Image.open(tmp_path / "b.png").mode == "RGB"


def test_read_fills_in_a_copy_of_each_page(trained, tmp_path):
    page = Image.new("L", (200, 100), 230)
    page.paste(draw("4071").resize((60, 32)), (10, 10))
    page.save(tmp_path / "page.png")
    cli("read", write(tmp_path / "a.xml", ALTO), write(tmp_path / "p.xml", PAGE), cwd=trained)
    assert [Document(tmp_path / f"{name}.read.xml").lines[0].text for name in "ap"] == ["4071"] * 2
    assert (tmp_path / "a.xml").read_text() == ALTO


def test_the_registered_model_carries_its_code_and_reads_as_the_library_does(trained):
    pictures = [data for data in VERSIONS.values() if isinstance(data, bytes)]
    script = f"""
import base64, json, mlflow, pandas
model = mlflow.pyfunc.load_model("models:/words@champion")
import dan_core
assert "/code/dan_core" in dan_core.__file__
assert model.unwrap_python_model().recognizer.runtime == "onnx" or dan_core.devices.first_gpu()
texts = {[base64.b64encode(data).decode() for data in pictures]}
data = list(map(base64.b64decode, texts))
frames = [model.predict(given) for given in (data, texts, pandas.DataFrame({{"image": data}}))]
assert all(frame.equals(frames[0]) for frame in frames)
assert model.metadata.signature.outputs.required_input_names() == list(frames[0])
assert model.metadata.signature.outputs.optional_input_names() == ["error", "image", "lines"]
narrowed = model.predict(data, params={{"allowed": "7", "beam": 2}})
assert set("".join(narrowed.text)) <= {{"7"}} < set("7" + "".join(frames[0].text))
print(frames[0].to_json(orient="records"))
"""
    done = run(
        sys.executable,
        "-c",
        script,
        cwd=trained,
        env={"MLFLOW_TRACKING_URI": "sqlite:///mlflow.db"},
    )
    expected = Recognizer.load(trained / "out/model").read(pictures)
    assert json.loads(done.stdout) == [
        {"text": r.text, "confidence": pytest.approx(r.confidence, abs=1e-6)} for r in expected
    ]


def test_init_from_the_registry_copies_the_model(trained, codes, tmp_path):
    cli(
        "init",
        tmp_path / "w",
        "--from",
        "models:/words@champion",
        "--train",
        codes / "val",
        cwd=trained,
    )
    params = schema.load(tmp_path / "w/params.yaml")
    assert params.model == Recognizer.load(trained / "out/model").description.model
    assert (tmp_path / "w" / params.train.base / "model.safetensors").read_bytes() == (
        trained / "out/model/model.safetensors"
    ).read_bytes()
