"""Every recipe's model on a GPU. The same tests run on the CPU, so that they cannot rot.

They need no Ray, DVC or MLflow: pytest -m gpu tests/end_to_end/test_on_device.py
"""

from pathlib import Path

import pytest
import safetensors.torch
import torch

from dan_core import Recognizer, devices
from dan_core.models.decoders import marks
from pipeline import recipes
from pipeline.params import schema
from pipeline.workspace import plan
from stages.common import layout
from stages.common.records import predictions
from stages.label.teachers import open_teacher
from stages.train import checkpoints, in_process
from stages.train.data import batches
from stages.train.distributed import checkup
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from tests.support import labelling
from tests.support.samples import draw, make_set
from tests.support.teachers import image_to_text_model
from tests.support.training import prepared

pytestmark = pytest.mark.usefixtures("in_tmp_path")
SMALLER_INPUTS = {
    "dan-2d": {"model.input.width": 64},
    "dan-iam": {"model.input.width": 256},
    "conv-attention": {"model.input.height": 64, "model.input.width": 96},
}


def families():
    """A recipe for each model: `dan-iam` and `dan-rimes` have the same."""
    names = reversed(recipes.names())
    return {repr(schema.validate(recipes.load(name), name).model): name for name in names}.values()


def prepare(recipe, device, **keys):
    """The recipe's own network, with small batches."""
    if recipe == recipes.PRETRAINED:
        ppocr = pytest.importorskip("tests.support.ppocr", reason="needs rapidocr's files")
        ppocr.imported(ppocr.PPOCR).save("base")
    keys |= {"ray.runner": "process", "train.device": device, "priors.language": "labels"}
    keys |= {"synth.val": 0, "synth.test": 0, "train.batch_size": 2, "export.int8": False}
    train, test = make_set(Path("train"), 6, 0), make_set(Path("test"), 2, 1)
    return prepared(train, test, recipe, SMALLER_INPUTS.get(recipe, {}), **keys)


@pytest.mark.parametrize("recipe", families())
def test_loss_and_gradient_agree_with_the_cpus(recipe, device, monkeypatch):
    inputs = prepare(recipe, device, train__precision="float32")
    batch, _ = next(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=0))
    with torch.backends.mkldnn.flags(enabled=False, allow_tf32=None):  # A CPU's other kernels.
        loss, gradient = checkup.backward(inputs, WorkerContext(), batch)
    monkeypatch.setattr(marks, "_search_dtype", lambda scores: torch.float32)  # As on a GPU.
    for precision, tolerance, min_cosine in ("float32", 0.002, 0.99), ("mixed", 0.05, 0.9):
        changed = checkup.with_train_settings(inputs, precision=precision)
        with in_process.worker(changed.job.train) as worker:
            assert (worker.device.type == "cuda") == (device == "gpu")
            own_loss, own_gradient = checkup.backward(changed, worker, batch)
        cosine = checkup.agreement(own_gradient, gradient)
        ratio = (own_gradient[0].norm() / gradient[0].norm()).item()
        assert own_loss == pytest.approx(loss, rel=tolerance), precision
        assert cosine > min_cosine and ratio == pytest.approx(1, rel=10 * tolerance), precision


def flat(weights):
    return torch.cat([weights[name].flatten() for name in sorted(weights)]).double()


@pytest.mark.parametrize("recipe", families())
def test_it_resumes_exports_and_reads_the_same_on_the_cpu(recipe, device, capsys):
    keys = {"train.steps": 2, "train.checkpoint_every": 1, "train.precision": "float32"}
    inputs = prepare(recipe, device, **keys, train__drops=[], evaluate__voting="none")
    with in_process.worker(inputs.job.train) as worker:
        loop = TrainingLoop(inputs, worker, lambda event: None)
        loop.run()
    unbroken = flat(checkpoints.copy_weights(loop.network))
    max(Path(inputs.checkpoints).glob("step-*")).unlink()
    halfway = flat(checkpoints.load_latest(inputs.checkpoints, pytest.fail).last)

    plan.run_stage("train")
    assert "resuming from step 1" in capsys.readouterr().err
    resumed = flat(safetensors.torch.load_file(layout.TRAINING / "last/model.safetensors"))
    # Some GPU kernels add in any order, so only a CPU repeats a step exactly.
    tolerance = 0.02 if device == "gpu" else 0
    assert (resumed - unbroken).norm() <= tolerance * (unbroken - halfway).norm()
    assert not torch.equal(resumed, halfway)

    plan.run_stage("export")
    images = sorted(Path("test").glob("*.png"))
    exported = Recognizer.load(layout.MODEL, "cpu")
    assert exported.runtime == "onnx"
    teacher = open_teacher(str(layout.MODEL))
    for ours, its in zip(exported.read(images), teacher.read(images), strict=True):
        assert ours.text == its.text
        assert ours.confidence == pytest.approx(its.confidence, rel=0.02, abs=1e-30)
    plan.run_stage("evaluate@test")
    scored = predictions.read(layout.EVALUATION / "test" / predictions.FILE)
    expected = exported.read(images, **schema.load().evaluate.options("exact"))
    assert [prediction.text for prediction in scored] == [reading.text for reading in expected]


def test_the_starter_labels_images(device):
    texts = ["OPEN", "Total", "coffee", "1984"]
    labelling.write_crops("unlabelled", texts)
    labelling.workspace(ray__runner="process", label__review=0)
    assert sorted(labelling.prepare()[0].values()) == sorted(texts)
    network = Recognizer.load("starter").network
    assert next(network.parameters()).is_cuda == (device == "gpu")


def test_an_image_to_text_model_labels_images(device, tmp_path):
    pytest.importorskip("transformers")
    image_to_text_model(tmp_path)
    assert open_teacher(str(tmp_path)).read([draw("A")])[0].text == "A"


def test_float32_is_not_tf32(device):
    convolution, x = torch.nn.Conv2d(64, 64, 3), torch.randn(8, 64, 32, 32)
    exact = convolution.double()(x.double())
    place = devices.first_gpu() or "cpu"
    with devices.full_float32():
        result = convolution.float().to(place)(x.to(place)).cpu()
    assert (result - exact).abs().max() < 5e-5  # TF32 is off by about 1e-3.
