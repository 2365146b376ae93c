"""Whole scenes with word boxes: the XML of SVT and ICDAR 2003, and ICDAR 2013's text files."""

import re
from pathlib import Path

from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.io import xmlfile

_BOX = re.compile(r'\s*(-?\d+),? +(-?\d+),? +(-?\d+),? +(-?\d+),? +"(.*)"\s*')


def find_xml(source: Source) -> list[Path]:
    files = source.xml_files("tagset")
    # ICDAR 2003 also has locations.xml and segmentation.xml, for other tasks on the same scenes.
    return [file for file in files if file.name == "words.xml"] or files


def read_xml(source: Source, file: Path) -> Samples:
    scenes = {(s.findtext("imageName") or "").strip(): s for s in xmlfile.parse(file).iter("image")}
    find_image = ImageFinder(source, file, scenes)
    for name, scene in scenes.items():
        image, words = find_image(name), (scene.findtext("lex") or "").strip()
        lexicons = {"50": words.split(",")} if words else None
        for index, word in enumerate(scene.iter("taggedRectangle")):
            line, text = word.sourceline, word.findtext("tag") or ""
            if xywh := xmlfile.numbers(word, "x", "y", "width", "height"):
                box = xywh[0], xywh[1], xywh[0] + xywh[2], xywh[1] + xywh[3]
                place = image, file, line, find_image.split, name, box
                yield Sample(f"{name}#{index}", text, *place, lexicons=lexicons)
            else:
                yield reject("malformed box", file, line)


def find_boxes(source: Source) -> list[Path]:
    named = source.named(r"gt_.*\.txt")
    return [file for file in named if _BOX.fullmatch(source.head(file, 500).split("\n")[0])]


def read_boxes(source: Source, file: Path) -> Samples:
    scene, split = file.stem.removeprefix("gt_"), source.split_of(file.parent)
    image = ImageFinder(source, file, [scene])(scene)
    for number, line in source.lines(file):
        if match := _BOX.fullmatch(line):
            left, top, right, bottom = map(float, match.groups()[:4])
            text, box = match[5].replace('\\"', '"'), (left, top, right + 1, bottom + 1)
            yield Sample(f"{scene}#{number}", text, image, file, number, split, scene, box)
        else:
            yield reject("malformed row", file, number, line)
