from pathlib import Path

from PIL import Image

from dan_core import Recognizer
from dan_core.images import inputs, rows
from tests.support.samples import encoded, labelled
from tests.support.stacks import stack
from tests.support.training import new_loop, prepared


def test_training_and_reading_see_the_same_unfolded_image():
    pixels, _ = stack(["12", "345"])
    data = labelled(Path("data"), ["12345"], lambda _: encoded(Image.fromarray(pixels)))
    keys = {"model.input.unfold": True, "train.augment": "none", "train.batch_size": 1}
    loop, seen = new_loop(prepared(data, **keys)), []
    batch, _ = next(loop.load_batches())
    size = loop.job.model.input
    expected = inputs.stack([inputs.fit(rows.join(pixels, rows.find(pixels)), size)], size.width)
    encode = loop.network.encode
    loop.network.encode = lambda images: seen.append(images) or encode(images)
    Recognizer(loop.recognizer.description, loop.network).read([pixels])
    assert len(rows.find(pixels)) == 2
    assert (batch.images.numpy() == expected).all() and (seen[0].numpy() == expected).all()
