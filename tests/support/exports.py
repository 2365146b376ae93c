"""One scene with two boxes, written as each annotation tool exports it."""

import csv
import io
import json

import numpy as np
from PIL import Image

from dan_core.images import decoding
from tests.support.samples import draw, encoded, write

WIDTH, HEIGHT = 320, 160
BOXES = {"OPEN 007": (16, 8, 176, 40), 'é, "4,50"': (32, 80, 192, 112)}
TEXTS = list(BOXES)


def word(text):
    return draw(text).resize((160, 32))


def scene():
    image = Image.new("L", (WIDTH, HEIGHT), 128)
    for text, box in BOXES.items():
        image.paste(word(text), box[:2])
    return image


def corners(box):
    left, top, right, bottom = box
    return [[left, top], [right, top], [right, bottom], [left, bottom]]


def flat(box):
    return [number for point in corners(box) for number in point]


def sized(box):
    return [box[0], box[1], box[2] - box[0], box[3] - box[1]]


def percent(box, **more):
    x, y, width, height = sized(box)
    shares = {"x": x / WIDTH, "y": y / HEIGHT, "width": width / WIDTH, "height": height / HEIGHT}
    return {name: 100 * share for name, share in shares.items()} | {"rotation": 0} | more


def table(*rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue()


def dumps(value):
    return json.dumps(value, ensure_ascii=False)


def each(make):
    return [make(text, box) for text, box in BOXES.items()]


SIZE = {"original_width": WIDTH, "original_height": HEIGHT}
UPLOAD = "/data/upload/3/0a1b2c3d-s.png"


def results(text, value):
    shared = {"id": text, "to_name": "image", **SIZE}
    return [
        shared | {"from_name": "bbox", "type": "rectangle", "value": value},
        shared | {"from_name": "transcription", "value": value | {"text": [text]}},
    ]


def task(*annotations, image=UPLOAD):
    return {"id": 1, "annotations": list(annotations), "data": {"ocr": image}}


def coco(annotations):
    image = {"id": 7, "file_name": "s.png", "width": WIDTH, "height": HEIGHT}
    listed = [{"image_id": 7, "category_id": 1} | one for one in annotations]
    classes = [{"id": 1, "name": "text"}, {"id": 2, "name": "car"}]
    return dumps({"images": [image], "categories": classes, "annotations": listed})


def coco_text(annotations):
    image = {"id": "k", "file_name": "train/s.png", "width": WIDTH, "height": HEIGHT}
    listed = {str(n): {"image_id": "k"} | one for n, one in enumerate(annotations)}
    return dumps({"imgs": {"k": image}, "anns": listed, "imgToAnns": {"k": list(listed)}})


def cvat(*shapes):
    image = f'<image name="s.png" width="{WIDTH}" height="{HEIGHT}">'
    return f"<annotations><version>1.1</version>{image}\n{''.join(shapes)}</image></annotations>"


def cvat_box(text, box, more=""):
    place = 'xtl="{}" ytl="{}" xbr="{}" ybr="{}"'.format(*box)
    return f'<box label="sign" {place} {more}><attribute name="text">{text}</attribute></box>\n'


def labelme(shapes, **more):
    size = {"imageWidth": WIDTH, "imageHeight": HEIGHT}
    return dumps({"shapes": shapes, "imagePath": "..\\pictures\\s.png"} | size | more)


def hocr_line(text, box):
    words = "\n".join(f"<span class='ocrx_word'><b>{part}</b></span>" for part in text.split())
    return (
        "<span class='ocr_line' title='bbox {} {} {} {}; x_size 9'>".format(*box)
        + f"{words}</span>"
    )


def hocr_page(lines):
    title = f'image "/scans/s.png"; bbox 0 0 {WIDTH} {HEIGHT}'
    return f"<div class='ocr_page' title='{title}'>{''.join(lines)}<br></div>"


FLAT = {
    "ocr": UPLOAD,
    "id": 1,
    "bbox": each(lambda text, box: percent(box, **SIZE)),
    "transcription": TEXTS,
    "annotator": 1,
    "annotation_id": 1,
    "created_at": "2024-05-06T07:08:09Z",
}
_PADDLE = each(lambda text, box: {"transcription": text, "points": corners(box)})
_QUADS = "".join(each(lambda text, box: f"{','.join(map(str, flat(box)))},{text}\n"))
_RESULTS = [one for pair in each(lambda text, box: results(text, percent(box))) for one in pair]
_INSTANCES = each(lambda text, box: {"bbox": box, "polygon": flat(box), "text": text})

EXPORTS = {
    "paddle": ("Label.txt", f"other/s.png\t{dumps(_PADDLE)}\n"),
    "label studio": ("project.json", dumps([task({"result": _RESULTS})])),
    "label studio min": ("project.json", dumps([FLAT])),
    "label studio csv": (
        "project.csv",
        table(FLAT, [dumps(v) if isinstance(v, list) else v for v in FLAT.values()]),
    ),
    "cvat": ("annotations.xml", cvat(*each(cvat_box))),
    "labelme": (
        "s.json",
        labelme(
            each(lambda t, b: {"label": t, "points": [b[2:], b[:2]], "shape_type": "rectangle"})
        ),
    ),
    "x-anylabeling": (
        "s.json",
        labelme(each(lambda t, b: {"label": "text", "description": t, "points": corners(b)})),
    ),
    "coco": (
        "annotations/instances.json",
        coco(each(lambda t, b: {"bbox": sized(b), "segmentation": [], "attributes": {"text": t}})),
    ),
    "coco-text": (
        "cocotext.json",
        coco_text(each(lambda t, b: {"mask": flat(b), "utf8_string": t, "legibility": "legible"})),
    ),
    "textocr": (
        "TextOCR.json",
        coco_text(each(lambda t, b: {"points": flat(b), "utf8_string": t})),
    ),
    "icdar 2015": ("gt/gt_s.txt", _QUADS),
    "icdar mlt": ("gt_s.txt", _QUADS.replace(",OPEN", ",Latin,OPEN").replace(",é", ",Mixed,é")),
    "sroie": ("box/s.csv", _QUADS),
    "sroie from a spreadsheet": ("s.csv", table(*each(lambda t, b: [*flat(b), t, ""]))),
    "sroie all quoted": ("s.csv", table(*each(lambda t, b: [*flat(b), t]), quoting=csv.QUOTE_ALL)),
    "hocr": (
        "s.hocr",
        f"<html><head><title/></head><body>{hocr_page(each(hocr_line))}</body></html>",
    ),
    "corner columns": (
        "boxes.csv",
        table(
            ["file", "xmin", "ymin", "xmax", "ymax", "label", "text"],
            *each(lambda text, box: ["s.png", *box, "sign", text]),
        ),
    ),
    "size columns": (
        "boxes.csv",
        table(
            ["Text", "X", "Y", "Width", "Height", "Image"],
            *each(lambda text, box: [text, *(f"{n},0" for n in sized(box)), "s.png"]),
            delimiter=";",
        ),
    ),
    "share columns": (
        "boxes.csv",
        table(
            ["image", "x", "y", "w", "h", "text"],
            *each(lambda t, b: ["s.png", *[v / 100 for v in percent(b).values()][:4], t]),
        ),
    ),
    "eight unnamed columns": ("boxes.csv", table(*each(lambda t, b: ["s.png", *flat(b), t]))),
    "json records": (
        "boxes.jsonl",
        "\n".join(each(lambda t, b: dumps({"image": "s.png", "points": corners(b), "text": t}))),
    ),
    "mmocr": ("spot.json", dumps({"data_list": [{"img_path": "s.png", "instances": _INSTANCES}]})),
}


def export(folder, name, content, image=None):
    """Writes a label file and its scene, and returns the label file."""
    write(folder / "images/s.png", encoded(image or scene()))
    return write(folder / name, content)


TEXT, BOX = next(iter(BOXES.items()))


def shows(row, text):
    """Whether the row has this label, and its image is that word, upright."""
    cut = Image.fromarray(decoding.load(row.image, 1))
    correlation = np.corrcoef(np.ravel(cut.resize((80, 16))), np.ravel(word(text).resize((80, 16))))
    return row.text == text and np.allclose(cut.size, (160, 32), atol=2) and correlation[0, 1] > 0.9
