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
from stages.common.console import say, warn
from stages.common.records import shards
from stages.synth.drawing import fonts, stacks
from stages.synth.drawing.font_picker import FontPicker
from stages.synth.drawing.render import STYLES, Renderer
from stages.synth.mixture import Mixture
from stages.synth.settings import SynthJob
from stages.synth.text.sampler import TextSampler

SHARD_ROWS = 4096
_SECONDS_PER_WORD = 0.001
_MAX_PATTERN_SAMPLES = 200_000
_NO_FONT = "no font has every glyph"


@dataclass(frozen=True)
class Assets:
    """Gathered on the driver, since workers see neither the user's files nor our requirements."""

    font_packages: tuple[str, ...] = ()
    own_fonts: tuple[fonts.FontFile, ...] = ()
    own_texts: tuple[str, ...] = ()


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
    assets, rejected = _load_assets(job) if total else (Assets(), [])
    stored: list[shards.Shard] = []
    seconds, sizes = total * settings.words * _SECONDS_PER_WORD, [size for *_, size in tasks]
    with files.atomic_folder(folder) as scratch, Runner("synth", runtime, seconds) as runner:
        for number, encoded in runner.map(partial(render_shard, job, assets), tasks, sizes):
            stored.append(shards.store(scratch, tasks[number][1] // SHARD_ROWS, encoded))
        reasons = {_NO_FONT: len(rejected)} if rejected else {}
        shards.write_manifest(scratch, "synth", stored, rejected=rejected, rejected_counts=reasons)
    if total:
        say("synth: " + ", ".join(f"{count:,} {split}" for split, count in counts.items()))


def _load_assets(job: SynthJob) -> tuple[Assets, list[Rejection]]:
    settings = job.settings
    packages = fonts.default_packages() if settings.default_fonts else ()
    own_fonts = tuple(fonts.from_path(Path(settings.fonts))) if settings.fonts else ()
    if settings.pattern is not None:
        return Assets(packages, own_fonts, _sample_pattern(settings.pattern, job)), []
    if settings.text is None:
        return Assets(packages, own_fonts), []
    faces = _font_picker(packages, own_fonts, settings.height).faces
    texts, rejected = [], []
    for number, line in textfile.lines(Path(settings.text)):
        if not (text := nfc(" ".join(line.split()))):
            continue
        if any(face.covers(text) for face in faces):
            texts.append(text)
        else:
            rejected.append(Rejection(reason=_NO_FONT, file=settings.text, line=number, id=text))
    if not texts:
        raise UserError(
            f"synth.text: no font can draw any line of {settings.text}. "
            "Add fonts for its script to synth.fonts."
        )
    if rejected:
        warn(f"{len(rejected):,} texts are left out, first {rejected[0]}. Add to synth.fonts.")
    return Assets(packages, own_fonts, tuple(texts)), rejected


def _sample_pattern(expression: str, job: SynthJob) -> tuple[str, ...]:
    parsed, random, settings = pattern.for_rendering(expression), Random(job.seed), job.settings
    count = min(max(settings.train + settings.val + settings.test, 1000), _MAX_PATTERN_SAMPLES)
    samples = (" ".join(parsed.sample(random).split()) for _ in range(count))
    if not (texts := tuple(filter(None, samples))):
        raise UserError("synth.pattern fits only spaces. Widen it.")
    return texts


@lru_cache(maxsize=1)
def _font_picker(
    packages: tuple[str, ...], own: tuple[fonts.FontFile, ...], height: int
) -> FontPicker:
    return FontPicker([*own, *fonts.from_packages(packages)], height)


_text_sampler = lru_cache(maxsize=1)(TextSampler)


def render_shard(job: SynthJob, assets: Assets, task: tuple[Split, int, int]) -> shards.Encoded:
    split, start, count = task
    settings = job.settings
    font_picker = _font_picker(assets.font_packages, assets.own_fonts, settings.height)
    texts = _text_sampler(settings, assets.own_texts, split)
    seed = f"{job.seed} {split} {start}"
    if settings.style == "varied":
        sample = Mixture(font_picker, texts, seed).sample
    else:
        renderer = Renderer(STYLES[settings.style], settings.height, settings.colour, seed)
        sample = partial(_plain_sample, font_picker, texts, renderer)
    rows = []
    for index in range(start, start + count):
        text, image, width, height = sample()
        rows.append(shards.Row(f"{split}/{index}", image, text, width, height))
    return shards.encode(split, rows)


def _plain_sample(
    font_picker: FontPicker, texts: TextSampler, renderer: Renderer
) -> tuple[str, bytes, int, int]:
    text, face = font_picker.pick(texts.sample, renderer.random)
    if stacks.is_chosen(text, texts.settings.stacked, renderer.random):
        return text, *renderer.to_jpeg(stacks.lay_out(face, text, renderer))
    return text, *renderer.to_jpeg(renderer.lay_out(face, text))
