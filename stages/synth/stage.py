"""The `synth` stage."""

from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from random import Random

from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import SPLITS, Split
from dan_core.errors import UserError
from dan_core.io import files, textfile
from dan_core.text import pattern
from dan_core.text.protocols import nfc
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import progress, say, warn
from stages.common.records import shards
from stages.common.records.shards import Row
from stages.synth import fonts
from stages.synth.font_picker import FontPicker
from stages.synth.render import STYLES, Renderer
from stages.synth.settings import SynthJob, SynthSettings
from stages.synth.texts import Texts
from stages.synth.varied.mixture import Mixture

SHARD_ROWS = 4096
_SECONDS_PER_WORD = 0.001
_MOST_DRAWN = 200_000


@dataclass(frozen=True)
class Material:
    """The user's own fonts and text, read once so that workers need not see the files."""

    fonts: tuple[fonts.FontFile, ...]
    texts: tuple[str, ...] | None


def run(
    job: SynthJob, runtime: RuntimeSettings, folder: Path = layout.SHARDS / layout.SYNTH
) -> None:
    settings = job.settings
    counts = {split: getattr(settings, split) for split in SPLITS}
    tasks = [
        (split, start, min(SHARD_ROWS, count - start))
        for split, count in counts.items()
        for start in range(0, count, SHARD_ROWS)
    ]
    total = sum(counts.values())
    material, rejected = _gather(job) if total else (Material((), None), [])
    stored: list[shards.Shard] = []
    with (
        files.atomic_folder(folder) as scratch,
        Runner(runtime, seconds=total * settings.words * _SECONDS_PER_WORD) as runner,
        progress("synth", total) as update,
    ):
        for number, encoded in runner.map(partial(render_shard, job, material), tasks):
            stored.append(shards.store(scratch, tasks[number][1] // SHARD_ROWS, encoded))
            update(sum(shard.rows for shard in stored))
        reasons = {"no font has every glyph": len(rejected)} if rejected else {}
        shards.write_manifest(scratch, "synth", stored, rejected=rejected, rejected_counts=reasons)
    if total:
        say("synth: " + ", ".join(f"{count:,} {split}" for split, count in counts.items()))


def _gather(job: SynthJob) -> tuple[Material, list[Rejection]]:
    settings = job.settings
    own_fonts = tuple(fonts.collect(Path(settings.fonts))) if settings.fonts else ()
    if settings.pattern is not None:
        return Material(own_fonts, _drawn(settings.pattern, job)), []
    if settings.text is None:
        return Material(own_fonts, None), []
    faces = _font_picker(own_fonts, settings.default_fonts, settings.height).faces
    texts, rejected = [], []
    for number, line in textfile.lines(Path(settings.text)):
        if not (text := nfc(" ".join(line.split()))):
            continue
        if any(face.covers(text) for face in faces):
            texts.append(text)
        else:
            reason = "no font has every glyph"
            rejected.append(Rejection(reason=reason, file=settings.text, line=number, id=text))
    if not texts:
        raise UserError(
            f"synth.text: no font can draw any line of {settings.text}. "
            "Add fonts for its script to synth.fonts."
        )
    if rejected:
        warn(f"{len(rejected):,} texts are left out, first {rejected[0]}. Add to synth.fonts.")
    return Material(own_fonts, tuple(texts)), rejected


def _drawn(expression: str, job: SynthJob) -> tuple[str, ...]:
    shape, random, settings = pattern.for_rendering(expression), Random(job.seed), job.settings
    count = min(max(settings.train + settings.val + settings.test, 1000), _MOST_DRAWN)
    drawn = (" ".join(shape.sample(random).split()) for _ in range(count))
    if not (texts := tuple(filter(None, drawn))):
        raise UserError("synth.pattern fits only spaces. Widen it.")
    return texts


@lru_cache(maxsize=1)
def _font_picker(own: tuple[fonts.FontFile, ...], defaults: bool, height: int) -> FontPicker:
    return FontPicker([*own, *(fonts.packaged() if defaults else [])], height)


@lru_cache(maxsize=1)
def _texts(settings: SynthSettings, own: tuple[str, ...] | None, split: Split) -> Texts:
    return Texts(settings, list(own or ()) or None, split)


def render_shard(job: SynthJob, material: Material, task: tuple[Split, int, int]) -> shards.Encoded:
    split, start, count = task
    settings = job.settings
    font_picker = _font_picker(material.fonts, settings.default_fonts, settings.height)
    texts = _texts(settings, material.texts, split)
    seed = f"{job.seed} {split} {start}"
    if settings.style == "varied":
        sample = Mixture(font_picker, texts, seed).sample
    else:
        renderer = Renderer(STYLES[settings.style], settings.height, settings.colour, seed)
        sample = partial(_plain_sample, font_picker, texts, renderer)
    rows = []
    for index in range(start, start + count):
        text, image, width = sample()
        rows.append(Row(f"{split}/{index}", image, text, width, settings.height))
    return shards.encode(split, rows)


def _plain_sample(
    font_picker: FontPicker, texts: Texts, renderer: Renderer
) -> tuple[str, bytes, int]:
    text, face = font_picker.pick(texts.draw, renderer.random)
    return text, *renderer.render(face, text)
