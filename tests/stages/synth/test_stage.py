import re
import shutil
from importlib import metadata

import pytest

from dan_core import Recognizer
from dan_core.errors import UserError
from dan_core.images import decoding
from stages.common import drawing
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import shards
from stages.synth import stage
from stages.synth.settings import SynthJob, SynthSettings
from tests.support.samples import write


def synth(folder, seed=0, **keys):
    stage.run(SynthJob(seed=seed, settings=SynthSettings(**keys)), RuntimeSettings(), folder)
    return shards.read_manifest(folder)


def texts(folder, split):
    return [row["text"] for row in shards.read_rows(folder, split, ["text"])]


def test_a_seed_fixes_the_images_and_no_word_is_in_two_splits(tmp_path):
    counts = {"train": 600, "val": 100, "test": 100}
    assert synth(tmp_path / "a", **counts) == synth(tmp_path / "b", **counts)
    assert synth(tmp_path / "c", 0, train=9).for_split("train") != synth(
        tmp_path / "d", 1, train=9
    ).for_split("train")
    train, val, test = (
        {"".join(filter(str.isalnum, t.lower())) for t in texts(tmp_path / "a", s)} for s in counts
    )
    assert not train & val and not train & test and not val & test


def test_a_glyph_that_the_font_lacks_is_never_labelled(tmp_path):
    font = shutil.copy(drawing.font(10).path, tmp_path)
    text = write(tmp_path / "words.txt", "größe\n漢字\n")
    manifest = synth(
        tmp_path / "out", train=20, text=str(text), fonts=font, default_fonts=False, colour=True
    )
    assert set(texts(tmp_path / "out", "train")) == {"größe"}
    assert [(item.line, item.id) for item in manifest.rejected] == [(2, "漢字")]
    (row, *_) = shards.read_rows(tmp_path / "out", "train", ["image"])
    assert decoding.load(row["image"]).shape[2] == 3


def test_a_broken_font_is_named(tmp_path):
    with pytest.raises(UserError, match=r"bad\.ttf"):
        synth(tmp_path / "out", train=1, fonts=str(write(tmp_path / "bad.ttf", "no")))


def test_a_worker_needs_no_metadata_of_this_package(tmp_path, monkeypatch):
    render_shard = stage.render_shard

    def on_a_worker(*arguments):
        monkeypatch.delattr(metadata, "requires")
        stage._font_picker.cache_clear()
        return render_shard(*arguments)

    monkeypatch.setattr(stage, "render_shard", on_a_worker)
    synth(tmp_path, train=3)
    assert len(texts(tmp_path, "train")) == 3


def test_only_a_share_of_the_images_join_texts(tmp_path):
    synth(tmp_path, train=400, words=3, joined=0.25)
    counts = [len(text.split()) for text in texts(tmp_path, "train")]
    assert set(counts) == {1, 2, 3} and 270 < counts.count(1) < 330


def test_texts_are_drawn_from_a_pattern_and_stay_in_one_split(tmp_path):
    pattern = r"[A-C]{2}-\d{1,3}"
    synth(tmp_path, train=60, test=20, pattern=pattern)
    train, test = (set(texts(tmp_path, split)) for split in ("train", "test"))
    assert len(train) > 30 and not train & test
    assert all(re.fullmatch(pattern, text) for text in train | test)


def test_varied_images_hold_every_kind_of_text_and_only_training_has_unreadable_labels(tmp_path):
    synth(tmp_path / "a", train=900, val=300, style="varied")
    train, val = texts(tmp_path / "a", "train"), texts(tmp_path / "a", "val")
    for shape in (r"-\d+\.\d", r"\d\d:\d\d", "[€£]", "[äéčł]", r"\w \w+ \w", "^\ufffd+$"):
        assert any(re.search(shape, text) for text in train), shape
    assert all(val) and "\ufffd" not in "".join(val) and not set(train) & set(val)
    assert all(text == " ".join(text.split()) for text in train)


def test_every_varied_kind_draws_the_users_own_text_in_a_single_font(tmp_path):
    font, own = shutil.copy(drawing.font(10).path, tmp_path), ["1", "-", "4.5", "שלום עולם"]
    keys = {"text": str(write(tmp_path / "own.txt", "\n".join(own))), "fonts": font}
    keys |= {"train": 400, "style": "varied", "default_fonts": False, "height": 16}
    assert synth(tmp_path / "a", **keys) == synth(tmp_path / "b", **keys)
    assert set(texts(tmp_path / "a", "train")) == set(own)


@pytest.mark.parametrize("style", ["print", "varied"])
def test_stacked_texts_can_be_read_once_their_rows_are_unfolded(tmp_path, style):
    settings = SynthSettings(train=40, style=style, stacked=1, pattern=r"[AEKMR]{2}[3-7]{3}")
    stage.run(SynthJob(seed=0, settings=settings), RuntimeSettings(), tmp_path / "shards")
    rows = list(shards.read_rows(tmp_path / "shards", "train", ["image", "text", "height"]))
    assert {row["height"] for row in rows} == {2 * 32, 5 * 32}
    assert all(len(decoding.load(row["image"])) == row["height"] for row in rows)
    readings = Recognizer.load("starter").read(row["image"] for row in rows)
    right = [r.text.replace(" ", "") == row["text"] for r, row in zip(readings, rows, strict=True)]
    assert sum(right) >= (30 if style == "print" else 20)
