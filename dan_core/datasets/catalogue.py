"""The public datasets that can be named in `data.sets`, and where their files come from."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Download:
    url: str
    checksum: str | None = None
    """`sha256:...` or `md5:...`"""

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


@dataclass(frozen=True)
class Subset:
    pattern: str
    reason: str
    """Why the others are left out."""

    def keeps(self, label: str) -> bool:
        return re.fullmatch(self.pattern, label) is not None


@dataclass(frozen=True)
class Entry:
    downloads: tuple[Download, ...]
    test_samples: int | None = None
    trainable: bool = False
    subset: Subset | None = None
    shares: str | None = None
    """The dataset whose files, in a mirror or downloaded, this one reads."""
    format: str | None = None
    login: bool = False


_ALNUM = Subset("[0-9A-Za-z]+", "label is not alphanumeric")
_ALNUM_3 = Subset("[0-9A-Za-z]{3,}", "label is not alphanumeric, or has under 3 characters")
_RRC = "https://rrc.cvc.uab.es/downloads"
_MMOCR = "https://download.openmmlab.com/mmocr/data"
_TC11 = "http://www.iapr-tc11.org/dataset"
_VGG = "https://thor.robots.ox.ac.uk/~vgg/data"
_IAM = "https://zenodo.org/records/19003721/files"

_IC13 = (
    Download(f"{_RRC}/Challenge2_Test_Task3_Images.zip", "md5:3206778eebb3a5c5cc15c249010bf77f"),
    Download(f"{_RRC}/Challenge2_Test_Task3_GT.txt", "md5:2634060ed8fe6e7a4a9b8d68785835a1"),
)
_IC13_SCENES = (
    Download(f"{_RRC}/Challenge2_Test_Task12_Images.zip", "md5:af2e9f070c4c6a1c7bdb7b36bacf23e3"),
    Download(f"{_RRC}/Challenge2_Test_Task1_GT.zip", "md5:3191c34cd6ac28b60f5a7db7030190fb"),
)
_IC15_TEST = Download(f"{_RRC}/ch4_test_word_images_gt.zip")
_IAM_LABELS = (
    Download(f"{_IAM}/ascii.tar", "md5:67eb823a5204e5924481e15089adbbdd"),
    Download("https://www.openslr.org/resources/56/splits.zip"),
)

DATASETS = {
    "iiit5k": Entry(
        (
            Download(
                "https://cvit.iiit.ac.in/images/Projects/SceneTextUnderstanding/IIIT5K-Word_V3.0.tar.gz",
                "sha256:7872c9efbec457eb23f3368855e7738f72ce10927f52a382deb4966ca0ffa38e",
            ),
        ),
        test_samples=3000,
        trainable=True,
    ),
    "svt": Entry(
        (
            Download(
                f"{_TC11}/SVT/svt.zip",
                "sha256:63b3d55e6b6d1e036e2a844a20c034fe3af3c32e4d914d6e0c4a3cd43df3bebf",
            ),
        ),
        test_samples=647,
    ),
    "ic03": Entry(
        (
            Download(
                f"{_TC11}/ICDAR2003_RobustReading/TrialTest/scene.zip",
                "sha256:dbc4b5fd5d04616b8464a1b42ea22db351ee22c2546dd15ac35611857ea111f8",
            ),
        ),
        subset=_ALNUM_3,
    ),
    "ic13": Entry(_IC13, test_samples=1015, subset=_ALNUM, login=True),
    "ic13-857": Entry(_IC13, test_samples=857, subset=_ALNUM_3, shares="ic13", login=True),
    "ic13-1095": Entry(_IC13, test_samples=1095, shares="ic13", login=True),
    "ic13-scenes": Entry(_IC13_SCENES, test_samples=1015, subset=_ALNUM, login=True),
    "ic15": Entry(
        (
            Download(
                f"{_RRC}/ch4_training_word_images_gt.zip", "md5:600caf8c6a64a3dcf638839820edcca9"
            ),
            _IC15_TEST,
            Download(f"{_RRC}/Challenge4_Test_Task3_GT.txt"),
        ),
        test_samples=2077,
        trainable=True,
        login=True,
    ),
    "ic15-1811": Entry(
        (
            _IC15_TEST,
            Download(
                f"{_MMOCR}/1.x/recog/icdar_2015/textrecog_test_1811.json",
                "md5:8d218ef1c37540ea959e22eeabc79ae4",
            ),
        ),
        test_samples=1811,
        login=True,
    ),
    "svtp": Entry(
        (Download(f"{_MMOCR}/svtp.zip", "md5:4232b46c81ba99eea6d057dcb06b8f75"),), test_samples=645
    ),
    "cute80": Entry(
        (
            Download(
                f"{_MMOCR}/mixture/ct80/timage.tar.gz", "md5:9f3b1fe0e76f1fdfc70de3a365603d5e"
            ),
            Download(
                f"{_MMOCR}/1.x/recog/ct80/textrecog_test.json",
                "md5:9c5c79d843b900325e7fd453b318cad9",
            ),
        ),
        test_samples=288,
    ),
    "synth90k": Entry(
        (Download(f"{_VGG}/text/mjsynth.tar.gz", "md5:7bf2b60ad935eaf64e5b606f782d68e5"),),
        trainable=True,
        format="synth90k",
    ),
    "synthtext": Entry(
        (
            Download(
                f"{_VGG}/scenetext/SynthText.zip",
                "sha256:28ab030485ec8df3ed612c568dd71fb2793b9afbfa3a9d9c6e792aef33265bf1",
            ),
        ),
        trainable=True,
        format="synthtext",
    ),
    "iam": Entry(
        (*_IAM_LABELS, Download(f"{_IAM}/lines.tar", "md5:c17111f4c5b685958a1d02e372b377b5")),
        trainable=True,
        format="iam",
    ),
    "iam-words": Entry(
        (*_IAM_LABELS, Download(f"{_IAM}/words.tar", "md5:4a71f8709d89733580bffbe83e072a29")),
        trainable=True,
        shares="iam",
        format="iam-words",
    ),
    "rimes": Entry(
        (Download("https://zenodo.org/records/10805048/files/RIMES-2011-Lines.zip"),),
        test_samples=778,
        trainable=True,
    ),
    "saintgall": Entry(
        (Download("https://fki.tic.heia-fr.ch/DBs/iamHistDB/data/saintgalldb-v1.0.zip"),),
        test_samples=707,
        trainable=True,
        login=True,
    ),
}


def in_mirror(dataset: str, mirror: str | None) -> Path | None:
    """The mirror's copy of a dataset, if it has one."""
    names = filter(None, (dataset, DATASETS[dataset].shares)) if mirror else ()
    copies = (Path(str(mirror), name + suffix) for name in names for suffix in (".tar.gz", ""))
    return next(filter(Path.exists, copies), None)
