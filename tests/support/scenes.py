"""Drawn pages whose lines are known, so that tests of fields need no detector."""

from random import Random

import numpy as np
from PIL import Image, ImageDraw

from dan_core import Character, Line, Page, Reading
from dan_core.fields import features, matching
from dan_core.fields.chooser import Chooser, Example
from dan_core.fields.layout import Layout
from stages.common import drawing

SIZE, MARGIN = (640, 480), 6


def line(text, x, y, size=28, confidence=0.99):
    ends = [MARGIN + round(drawing.font(size).getlength(text[:n])) for n in range(len(text) + 1)]
    chars = tuple(Character(c, confidence, *ends[n : n + 2]) for n, c in enumerate(text))
    right, bottom = x + ends[-1] + MARGIN, y + 1.25 * size
    corners = [(x, y), (right, y), (right, bottom), (x, bottom)]
    return Line(Reading(text, confidence, chars), corners, 0)


def page(*placed):
    """Each of `placed` has the arguments of `line`."""
    return Page(*SIZE, tuple(line(*one) for one in placed))


def pixels(*placed):
    image = Image.new("RGB", SIZE, "white")
    for text, x, y, size in ((*one, 28)[:4] for one in placed):
        ImageDraw.Draw(image).text((x + MARGIN, y), text, "black", drawing.font(size))
    return np.asarray(image)


def receipt(seed, has_tip=None):
    """Its lines and answers. Only the word before an amount says which one it is."""
    random = Random(seed)
    names = ["Soup", "Total", "Cash", "Bread"]
    names += ["Tip"] * (seed % 2 if has_tip is None else has_tip)
    amounts = {name: f"{random.uniform(10, 99):.2f}" for name in names}
    placed = []
    for row, name in enumerate(random.sample(names, len(names))):
        placed += [(name, 40, 30 + 70 * row), (amounts[name], 400, 30 + 70 * row)]
    return placed, {"total": [amounts["Total"]], "tip": [amounts["Tip"]] if "Tip" in names else []}


def trained_chooser(name, samples):
    """`samples` has each page's lines and this field's answers."""
    chooser, examples = Chooser.untrained(name, [texts for _, texts in samples]), []
    for number, (placed, texts) in enumerate(samples):
        found = chooser.candidates(layout := Layout(page(*placed)))
        right = [c for text in texts for c in matching.matches(text, found)]
        targets = [candidate in right for candidate in found]
        examples.append(Example(str(number), features.of(layout, found), targets))
    return chooser.fit(examples)


def receipt_chooser(name, count=40):
    return trained_chooser(name, [(p, labels[name]) for p, labels in map(receipt, range(count))])
