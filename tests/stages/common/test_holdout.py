"""No sample moves from training to validation, and the champion's contest is fair."""

import json
import shutil
from pathlib import Path
from random import Random

import numpy as np
import pytest
from PIL import Image

from dan_core import UserError
from dan_core.io import files
from dan_core.models import model_folder
from pipeline import recipes
from pipeline.cli.commands import models
from pipeline.workspace import creation, plan
from stages.common import content, holdout, layout, thumbnails
from stages.common.records import corrections, shards, trained_on
from tests.support.labelling import fill_in, prepare, rotate_names, workspace
from tests.support.samples import draw, encoded, write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def add(numbers, folder="labelled"):
    for number in numbers:
        write(Path(folder, f"{number}.png"), encoded(draw(str(1000 + number))))
        write(Path(folder, f"{number}.gt.txt"), str(1000 + number))


def run(*stages):
    for stage in stages:
        plan.run_stage(stage)


def test_the_rule_is_even_seeded_and_the_same_in_every_release():
    samples = content.codes(files.value_hash(number) for number in range(120_000))

    def held_out(count, seed=0, share=0.2):
        some = samples[:count]
        return np.flatnonzero(holdout.HoldOut("set", seed, share).decide(some, some, ["val"]))

    assert held_out(30).tolist() == [12, 15, 25]
    assert len(held_out(10_000)) == pytest.approx(2000, rel=0.06)
    assert len(np.intersect1d(held_out(10_000), held_out(10_000, seed=1))) < 500
    assert set(held_out(10_000, share=0.05)) < set(held_out(10_000))
    assert len(held_out(120_000)) == holdout.MOST


def test_a_side_follows_from_the_content_with_nothing_remembered():
    add(range(150))
    workspace()
    trained, validated = prepare()
    shutil.rmtree("work")
    add(range(150, 165))
    rotate_names("labelled")
    workspace()
    now_trained, now_validated = prepare()
    assert trained.items() <= now_trained.items() and validated.items() <= now_validated.items()


def test_a_page_keeps_its_side_under_another_name_and_with_more_boxes():
    def sides(names, boxes):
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
        return [set(side.values()) for side in prepare()]

    trained, validated = sides([f"{n}.png" for n in range(20)], boxes=2)
    assert validated and not trained & validated
    assert sides([f"{99 - n}.png" for n in range(20)], boxes=3) == [trained, validated]


def test_the_sides_of_an_earlier_rule_are_kept():
    add(range(60))
    workspace(seed=5)
    trained, validated = prepare()
    before = shards.read_manifest(layout.SHARDS / "labelled")
    for folder in (layout.SIDES, layout.PLAN, layout.SHARDS / "labelled/contents"):
        shutil.rmtree(folder)
    workspace(seed=0)  # It now has shards that today's rule would not make.
    assert prepare() == (trained, validated)
    assert shards.read_manifest(layout.SHARDS / "labelled") == before
    add(range(60, 120))
    now_trained, now_validated = prepare()
    assert trained.items() < now_trained.items() and validated.items() < now_validated.items()


@pytest.mark.parametrize("is_listed", [True, False])
def test_what_the_base_trained_on_never_validates(tmp_path, monkeypatch, is_listed, capsys):
    add(range(150))
    workspace(seed=5, train__steps=1)
    trained, _ = prepare()
    run("train")
    if not is_listed:  # As 830cbe3 wrote it.
        description = model_folder.read_description(layout.MODEL)
        unlisted = description.model_copy(update={"trained_on": None}).model_dump()
        files.write_json(layout.MODEL / model_folder.DESCRIPTION, unlisted)
    creation.create(tmp_path / "next", recipes.load("words"), layout.MODEL)
    monkeypatch.chdir("next")
    add(range(165))
    workspace(train__base="base", train__steps=1)
    now_trained, validated = prepare()
    assert validated and trained.keys() <= now_trained.keys()
    run("train")
    listed = model_folder.read_description(layout.MODEL).trained_on
    assert set(trained_on.labelled(listed)) == set(content.codes(now_trained))

    add([*range(150), 999], "named")
    sets = {name: {"path": name} for name in ("labelled", "named")}
    workspace(train__base="base", data__sets=sets, data__val=["named"])
    assert len(prepare()[1]) == 151 - len(trained)
    assert f"{len(trained)} validation images are left out" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(6))
def test_no_change_to_the_images_moves_a_correction_or_a_training_sample(seed):
    random, labels, corrected, ever_trained = Random(seed), {}, {}, set()
    images = {content.hash_of(i): i for i in (encoded(draw(str(n))) for n in range(100, 160))}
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
        corrections.write(book, [row | {"label": book.stem}])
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


def test_the_better_model_wins_on_samples_that_neither_trained_on(monkeypatch, capsys):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)

    def register(**keys):
        workspace(train__steps=1, train__lr=1e-6, **keys)
        found = prepare()
        run("train", "report", "register")
        return found, capsys.readouterr().err

    add(range(60))
    (trained, _), _ = register()
    add(range(60, 300))
    write(Path("labelled", f"{int(next(iter(trained.values()))) - 1000}.gt.txt"), "7")
    starter = model_folder.read_description(model_folder.locate("starter"))
    keys = {"model": starter.model.model_dump(), "train.base": str(model_folder.locate("starter"))}
    # With another seed, the champion has trained on some of the new validation samples.
    (now_trained, validated), said = register(seed=1, **keys)
    fair = len(validated.keys() - trained.keys())
    assert fair < len(validated)
    assert "is now models:/words@champion" in said
    assert f"version 1 has 0.00%, on {fair} samples that neither trained on" in said

    models.compare("1", "2", as_json=True)
    compared = json.loads(capsys.readouterr().out)
    both = trained.keys() & now_trained.keys()
    relabelled = sum(trained[key] != now_trained[key] for key in both)
    assert relabelled == 1 and compared["scores"]["validation"]["n"] == fair
    counts = {"only_a": len(trained) - len(both), "only_b": len(now_trained) - len(both)}
    assert compared["training_data"] == {
        "differing_sets": ["labelled"],
        "images": {"labelled": {"same": len(both) - 1, "relabelled": 1} | counts},
    }
    with pytest.raises(UserError, match=r"not promoted, because its validation accuracy is 0\.00%"):
        models.promote("1", None, force=False, undo=False, as_json=False)


def test_two_fillings_of_a_form_are_not_one_page():
    def form(number):
        page = Image.new("L", (1240, 1754), 230)
        for line in range(25):
            page.paste(draw(f"Field {line} of this form"), (100, 60 * line))
        page.paste(draw(number), (500, 60))
        return page

    pages = thumbnails.Pages([thumbnails.of_page(form("81930457"))])
    assert thumbnails.of_page(encoded(form("81930457").resize((827, 1169)), "JPEG")) in pages
    assert thumbnails.of_page(form("4701")) not in pages


def test_a_test_line_that_another_tool_cut_from_a_renamed_page_is_not_trained_on():
    page = Image.new("L", (200, 120), 230)
    for number, text in enumerate(["111", "222"]):
        page.paste(draw(text), (20, 10 + 50 * number))
    header = "image,xmin,ymin,xmax,ymax,text\n"
    write(Path("labelled/a.png"), encoded(page))
    write(Path("labelled/boxes.csv"), f"{header}a.png,20,10,80,42,111\na.png,20,60,80,92,222\n")
    write(Path("scored/b.bmp"), encoded(page, "BMP"))
    write(Path("scored/boxes.csv"), f"{header}b.bmp,5,55,110,99,222\n")
    sets = {name: {"path": name} for name in ("labelled", "scored")}
    workspace(data__sets=sets, data__val=[], data__test=["scored"])
    assert list(prepare()[0].values()) == ["111"]
