"""Millions of small grey JPEGs with Synth90k's folders, names and lists, made quickly.

A few thousand pictures are drawn, and a JPEG comment makes each file distinct. So they cost what
real crops cost to convert, but do not show their labels.
"""

import gzip
import io
import tarfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np
from PIL import Image, ImageDraw

from benchmarks.common import command, settings
from dan_core.datasets.files import folders
from dan_core.text import wordlist
from stages.common import drawing

ROOT = "mnt/ramdisk/max/90kDICT32px"
_PICTURES = 2000
_IMAGES_PER_FOLDER, _SUBFOLDERS = 425, 7
_KEYS: dict[str, object] = {
    "data.sets": {"synth90k": {}},
    "data.train": {"synth90k": 1},
    "data.val": ["synth90k"],
    "data.test": ["synth"],
    "synth.train": 0,
    "synth.val": 0,
    "synth.test": 1000,
}


def init(workspace: Path, count: int, unpacked: bool = False) -> None:
    """A workspace of the `dan-1d` recipe on `count` crops."""
    mirror = workspace.absolute() / "mirror"
    mirror.mkdir(parents=True)
    if unpacked:
        write_folder(mirror / "synth90k", count)
    else:
        write_archive(mirror / "synth90k.tar.gz", count)
    keys = settings(_KEYS | {"data.mirror": mirror})
    command("dan-pipeline", "init", workspace, "--recipe", "dan-1d", *keys)


def prepare(workspace: Path) -> None:
    """Make shards and priors. If there is no workspace yet, make one of 100,000 crops."""
    if not folders.is_workspace(workspace):
        init(workspace, 100_000)
    command("dvc", "repro", "priors", folder=workspace)


def split_sizes(count: int) -> dict[str, int]:
    val, test = count * 9 // 100, count // 10
    return {"train": count - val - test, "val": val, "test": test}


def write_archive(path: Path, count: int) -> None:
    # Not through TarFile, which would keep every member in memory.
    with gzip.open(path, "wb", compresslevel=1) as archive:
        for name, data in _files(count):
            member = tarfile.TarInfo(f"{ROOT}/{name}")
            member.size = len(data)
            padding = bytes(-len(data) % tarfile.BLOCKSIZE)
            archive.write(member.tobuf(tarfile.GNU_FORMAT) + data + padding)
        archive.write(bytes(2 * tarfile.BLOCKSIZE))


def write_folder(folder: Path, count: int) -> None:
    for name, data in _files(count):
        path = folder / ROOT / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def _files(count: int) -> Iterator[tuple[str, bytes]]:
    words = [word for word in wordlist.english() if word.isalpha() and len(word) < 24]
    drawn = [_draw(word) for word in Random(0).sample(words, _PICTURES)]
    for number, (name, _) in enumerate(_entries(words, count)):
        picture = drawn[number % _PICTURES]
        comment = b"\xff\xfe\x00\x0c%010d" % number
        yield name, picture[:2] + comment + picture[2:]
    rows = [f"./{name} {word}\n" for name, word in _entries(words, count)]
    yield "annotation.txt", "".join(rows).encode()
    yield "imlist.txt", "".join(f"{row.split()[0]}\n" for row in rows).encode()
    yield "lexicon.txt", "".join(f"{word}\n" for word in words).encode()
    remaining = iter(rows)
    for split, size in split_sizes(count).items():
        yield f"annotation_{split}.txt", "".join(islice(remaining, size)).encode()


def _entries(words: list[str], count: int) -> Iterator[tuple[str, int]]:
    """Each image's path, and its word's line in the lexicon."""
    random = Random(1)
    for number in range(count):
        folder, place = divmod(number, _IMAGES_PER_FOLDER)
        outer, inner = divmod(folder, _SUBFOLDERS)
        word = random.randrange(len(words))
        text = random.choice((str.lower, str.upper, str.title))(words[word])
        yield f"{outer + 1}/{inner + 1}/{place + 1}_{text}_{word}.jpg", word


def _draw(word: str) -> bytes:
    font = drawing.font(24)
    image = Image.new("L", (int(font.getlength(word)) + 10, 31), 170)
    ImageDraw.Draw(image).text((5, 0), word, 50, font)
    noise = np.random.default_rng(list(word.encode())).integers(0, 24, (31, image.width), np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(np.asarray(image) + noise).save(buffer, "JPEG")
    return buffer.getvalue()
