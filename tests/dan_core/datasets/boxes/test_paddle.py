import shutil

import pytest

from dan_core.errors import UserError
from tests.support.exports import EXPORTS, TEXTS, export
from tests.support.samples import labels, png, write


def test_the_whole_folder_of_ppocrlabel(tmp_path):
    export(tmp_path, *EXPORTS["paddle"])
    write(tmp_path / "Cache.cach", EXPORTS["paddle"][1].replace("OPEN", "0PEN"))
    write(tmp_path / "fileState.txt", "C:\\set\\images\\s.png\t1\n")
    listed = ""
    for number, text in enumerate(TEXTS):
        write(tmp_path / f"crop_img/1_crop_{number}.jpg", png())
        listed += f"crop_img/1_crop_{number}.jpg\t{text}\n"
    write(tmp_path / "rec_gt.txt", listed)
    for name in (".", "Label.txt", "rec_gt.txt", "crop_img"):
        assert labels(tmp_path / name) == TEXTS
    shutil.rmtree(tmp_path / "images")
    assert labels(tmp_path) == TEXTS
    (tmp_path / "rec_gt.txt").unlink()
    with pytest.raises(UserError, match="found no labels"):
        labels(tmp_path / "crop_img")
