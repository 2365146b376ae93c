"""No sample moves from training to validation."""

import shutil
from pathlib import Path
from random import Random

import numpy as np
import pytest
from PIL import Image

from dan_core.io import files
from dan_core.models import model_folder
from pipeline import recipes
from pipeline.workspace import creation
from stages.common import hashing, holdout, layout
from stages.common.records import review_workbook, shards, trained_on
from tests.support.labelling import (
    add_labelled,
    fill_in,
    prepare,
    rotate_names,
    run_stages,
    workspace,
)
from tests.support.samples import draw, encoded, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_the_rule_is_even_seeded_and_the_same_in_every_release():
    samples = hashing.short_hashes(files.value_hash(number) for number in range(120_000))

    def held_out(count, seed=0, share=0.2):
        some = samples[:count]
        return np.flatnonzero(holdout.HoldOut("set", seed, share).decide(some, some, ["val"]))

    assert held_out(30).tolist() == [12, 15, 25]
    assert len(held_out(10_000)) == pytest.approx(2000, rel=0.06)
    assert len(np.intersect1d(held_out(10_000), held_out(10_000, seed=1))) < 500
    assert set(held_out(10_000, share=0.05)) < set(held_out(10_000))
    assert len(held_out(120_000)) == holdout.MAX_SAMPLES


def test_a_split_follows_from_the_content_with_nothing_remembered():
    add_labelled(range(150))
    workspace()
    trained, validated = prepare()
    shutil.rmtree("work")
    add_labelled(range(150, 165))
    rotate_names("labelled")
    workspace()
    now_trained, now_validated = prepare()
    assert trained.items() <= now_trained.items() and validated.items() <= now_validated.items()


def test_a_page_keeps_its_split_under_another_name_and_with_more_boxes():
    def splits(names, boxes):
        shutil.rmtree("labelled", ignore_errors=True)
        rows = ["image,xmin,ymin,xmax,ymax,text"]
        for number, name in enumerate(names):
            page = Image.new("L", (200, 120), 230)
            for box in range(3):
                page.paste(draw(f"{number}-{box}"), (0, 40 * box))
            write(Path("labelled", name), encoded(page))
            rows += [f"{name},0,{40 * n},80,{40 * n + 32},{number}" for n in range(boxes)]
        write(Path("labelled/boxes.csv"), "\n".join(rows))
        shutil.rmtree("work", ignore_errors=True)
        workspace()
        return [set(split.values()) for split in prepare()]

    trained, validated = splits([f"{n}.png" for n in range(20)], boxes=2)
    assert validated and not trained & validated
    assert splits([f"{99 - n}.png" for n in range(20)], boxes=3) == [trained, validated]


def test_the_splits_of_an_earlier_rule_are_kept():
    add_labelled(range(60))
    workspace(seed=5)
    trained, validated = prepare()
    before = shards.read_manifest(layout.SHARDS / "labelled")
    for folder in (layout.SPLIT_HISTORY, layout.PLAN, layout.SHARDS / "labelled/contents"):
        shutil.rmtree(folder)
    workspace(seed=0)  # It now has shards that today's rule would not make.
    assert prepare() == (trained, validated)
    assert shards.read_manifest(layout.SHARDS / "labelled") == before
    add_labelled(range(60, 120))
    now_trained, now_validated = prepare()
    assert trained.items() < now_trained.items() and validated.items() < now_validated.items()


@pytest.mark.parametrize("is_listed", [True, False])
def test_what_the_base_trained_on_never_validates(tmp_path, monkeypatch, is_listed, capsys):
    add_labelled(range(150))
    workspace(seed=5, train__steps=1)
    trained, _ = prepare()
    run_stages("train")
    if not is_listed:  # As 830cbe3 wrote it.
        description = model_folder.read_description(layout.MODEL)
        unlisted = description.model_copy(update={"trained_on": None}).model_dump()
        files.write_json(layout.MODEL / model_folder.DESCRIPTION, unlisted)
    creation.create(tmp_path / "next", recipes.load("words"), layout.MODEL)
    monkeypatch.chdir("next")
    add_labelled(range(165))
    workspace(train__base="base", train__steps=1)
    now_trained, validated = prepare()
    assert validated and trained.keys() <= now_trained.keys()
    run_stages("train")
    listed = model_folder.read_description(layout.MODEL).trained_on
    assert set(trained_on.labelled(listed)) == set(hashing.short_hashes(now_trained))

    add_labelled([*range(150), 999], "named")
    sets = {name: {"path": name} for name in ("labelled", "named")}
    workspace(train__base="base", data__sets=sets, data__val=["named"])
    assert len(prepare()[1]) == 151 - len(trained)
    assert f"{len(trained)} validation images are left out" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(6))
def test_no_change_to_the_images_moves_a_correction_or_a_training_sample(seed):
    random, labels, corrected, ever_trained = Random(seed), {}, {}, set()
    images = {hashing.pixel_hash(i): i for i in (encoded(draw(str(n))) for n in range(100, 160))}
    writers = {key: random.randrange(12) if seed % 2 else "" for key in images}
    present = {key: f"{n}.png" for n, key in enumerate(random.sample(sorted(images), 3 + 4 * seed))}
    labels = {key: f"t{number}" for number, key in enumerate(images)}

    def grow():
        absent = sorted(images.keys() - present.keys())
        free = [f"{n}.png" for n in range(60) if f"{n}.png" not in present.values()]
        present.update(zip(random.sample(absent, min(8, len(absent))), free, strict=False))

    def rename():
        present.update(
            zip(present, random.sample(list(present.values()), len(present)), strict=True)
        )

    def reorder():
        for key in random.sample(list(present), len(present)):
            present[key] = present.pop(key)

    def delete():
        for key in random.sample(list(present), max(min(len(present) // 2, len(present) - 3), 0)):
            del present[key]

    def correct():
        key = random.choice(list(present))
        row = {"set": "labelled", "id": present[key], "hash": key, "image": images[key]}
        book = write(Path(f"review/{len(list(Path('review').glob('*')))}.xlsx"), "")
        corrected[key] = f"c{random.randrange(10**6)}"
        review_workbook.write(book, [row | {"label": book.stem}])
        fill_in(book, E2=corrected[key])

    for change in [correct, *random.choices([grow, rename, reorder, delete, correct], k=12)]:
        change()
        shutil.rmtree("labelled", ignore_errors=True)
        for key, name in present.items():
            write(Path("labelled", name), images[key])
        rows = (f"{name},{labels[key]},{writers[key]}\n" for key, name in present.items())
        write(Path("labelled/labels.csv"), "image,text,writer\n" + "".join(rows))
        if not layout.PARAMS.exists():
            workspace(seed=seed)
        trained, validated = prepare()
        assert trained | validated == {key: (labels | corrected)[key] for key in present}
        ever_trained |= trained.keys()
        assert not ever_trained & validated.keys()
