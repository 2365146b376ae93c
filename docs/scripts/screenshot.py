"""Make the picture of the review page again: python -m docs.scripts.screenshot

It shows the starter's real readings of rendered addresses, after 30 answers. It needs Chromium.
"""

import shutil
import tempfile
from pathlib import Path
from random import Random

from playwright.sync_api import expect, sync_playwright

from benchmarks.common import command
from benchmarks.review import opened
from docs.scripts.pictures import HEIGHT, ROOT, render
from stages.synth.drawing import fonts
from stages.synth.drawing.font_picker import FontPicker

STREETS = (
    "Müllerstraße",
    "Rue de l'Église",
    "Storgatan",
    "Calle Núñez",
    "Harbour Road",
    "Søndergade",
)


def write_images(folder: Path) -> dict[str, str]:
    font_picker, random = (
        FontPicker(fonts.from_packages(fonts.default_packages()), HEIGHT),
        Random(0),
    )
    truth = {f"sign-{n:03d}.jpg": f"{random.choice(STREETS)} {n + 1}" for n in range(400)}
    folder.mkdir()
    for name, text in truth.items():
        (folder / name).write_bytes(render(font_picker, "scene", text))
    return truth


def main(folder: Path) -> None:
    truth, workspace = write_images(images := folder / "images"), folder / "street-signs"
    command("dan-pipeline", "init", workspace, "--unlabelled", images, "--teacher", "starter")
    with opened(workspace, truth, "--manual") as served, sync_playwright() as playwright:
        served.wait_for_readings()
        for _ in range(30):
            served.answer(served.next("random"))
        while not ((item := served.next("random"))["doubts"] and item["confidence"] > 0.3):
            served.answer(item)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1180, "height": 660})
        page.add_init_script("sessionStorage.order = 'random'")
        page.goto(served.address)
        expect(page.locator("#accuracy")).to_contain_text("%")
        page.wait_for_timeout(1000)
        page.screenshot(path=ROOT / "docs/pictures/review.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
