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
    """The samples whose labels match `pattern`. The others are left out for `reason`."""

    pattern: str
    reason: str

    def keeps(self, label: str) -> bool:
        return re.fullmatch(self.pattern, label) is not None


@dataclass(frozen=True)
class PublicDataset:
    downloads: tuple[Download, ...]
    test_samples: int | None = None
    """The published size of its test set."""
    trainable: bool = False
    subset: Subset | None = None
    files_from: str | None = None
    """Another dataset whose mirror copy or download folder this one shares."""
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
_IC15_TRAIN = Download(
    f"{_RRC}/ch4_training_word_images_gt.zip", "md5:600caf8c6a64a3dcf638839820edcca9"
)
_IC15_TEST = Download(f"{_RRC}/ch4_test_word_images_gt.zip")
_IC15 = (_IC15_TRAIN, _IC15_TEST, Download(f"{_RRC}/Challenge4_Test_Task3_GT.txt"))
_IC15_1811 = Download(
    f"{_MMOCR}/1.x/recog/icdar_2015/textrecog_test_1811.json",
    "md5:8d218ef1c37540ea959e22eeabc79ae4",
)
_IIIT5K = Download(
    "https://cvit.iiit.ac.in/images/Projects/SceneTextUnderstanding/IIIT5K-Word_V3.0.tar.gz",
    "sha256:7872c9efbec457eb23f3368855e7738f72ce10927f52a382deb4966ca0ffa38e",
)
_SVT = Download(
    f"{_TC11}/SVT/svt.zip",
    "sha256:63b3d55e6b6d1e036e2a844a20c034fe3af3c32e4d914d6e0c4a3cd43df3bebf",
)
_IC03 = Download(
    f"{_TC11}/ICDAR2003_RobustReading/TrialTest/scene.zip",
    "sha256:dbc4b5fd5d04616b8464a1b42ea22db351ee22c2546dd15ac35611857ea111f8",
)
_SVTP = Download(f"{_MMOCR}/svtp.zip", "md5:4232b46c81ba99eea6d057dcb06b8f75")
_CUTE80 = (
    Download(f"{_MMOCR}/mixture/ct80/timage.tar.gz", "md5:9f3b1fe0e76f1fdfc70de3a365603d5e"),
    Download(
        f"{_MMOCR}/1.x/recog/ct80/textrecog_test.json", "md5:9c5c79d843b900325e7fd453b318cad9"
    ),
)
_SYNTH90K = Download(f"{_VGG}/text/mjsynth.tar.gz", "md5:7bf2b60ad935eaf64e5b606f782d68e5")
_SYNTHTEXT = Download(
    f"{_VGG}/scenetext/SynthText.zip",
    "sha256:28ab030485ec8df3ed612c568dd71fb2793b9afbfa3a9d9c6e792aef33265bf1",
)
_IAM_LABELS = (
    Download(f"{_IAM}/ascii.tar", "md5:67eb823a5204e5924481e15089adbbdd"),
    Download("https://www.openslr.org/resources/56/splits.zip"),
)
_IAM_LINES = (*_IAM_LABELS, Download(f"{_IAM}/lines.tar", "md5:c17111f4c5b685958a1d02e372b377b5"))
_IAM_WORDS = (*_IAM_LABELS, Download(f"{_IAM}/words.tar", "md5:4a71f8709d89733580bffbe83e072a29"))
_RIMES = Download("https://zenodo.org/records/10805048/files/RIMES-2011-Lines.zip")
_SAINTGALL = Download("https://fki.tic.heia-fr.ch/DBs/iamHistDB/data/saintgalldb-v1.0.zip")

DATASETS = {
    "iiit5k": PublicDataset((_IIIT5K,), 3000, trainable=True),
    "svt": PublicDataset((_SVT,), 647),
    "ic03": PublicDataset((_IC03,), subset=_ALNUM_3),
    "ic13": PublicDataset(_IC13, 1015, subset=_ALNUM, login=True),
    "ic13-857": PublicDataset(_IC13, 857, subset=_ALNUM_3, files_from="ic13", login=True),
    "ic13-1095": PublicDataset(_IC13, 1095, files_from="ic13", login=True),
    "ic13-scenes": PublicDataset(_IC13_SCENES, 1015, subset=_ALNUM, login=True),
    "ic15": PublicDataset(_IC15, 2077, trainable=True, login=True),
    "ic15-1811": PublicDataset((_IC15_TEST, _IC15_1811), 1811, login=True),
    "svtp": PublicDataset((_SVTP,), 645),
    "cute80": PublicDataset(_CUTE80, 288),
    "synth90k": PublicDataset((_SYNTH90K,), trainable=True, format="synth90k"),
    "synthtext": PublicDataset((_SYNTHTEXT,), trainable=True, format="synthtext"),
    "iam": PublicDataset(_IAM_LINES, trainable=True, format="iam"),
    "iam-words": PublicDataset(_IAM_WORDS, trainable=True, files_from="iam", format="iam-words"),
    "rimes": PublicDataset((_RIMES,), 778, trainable=True),
    "saintgall": PublicDataset((_SAINTGALL,), 707, trainable=True, login=True),
}


def in_mirror(dataset: str, mirror: str | None) -> Path | None:
    """The mirror's copy of a dataset, if it has one."""
    names = filter(None, (dataset, DATASETS[dataset].files_from)) if mirror else ()
    copies = (Path(str(mirror), name + suffix) for name in names for suffix in (".tar.gz", ""))
    return next(filter(Path.exists, copies), None)
