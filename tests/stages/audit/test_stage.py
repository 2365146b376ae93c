import shutil
from pathlib import Path

import pytest

from dan_core.models import model_folder
from pipeline.workspace import plan
from stages.common import layout
from tests.support.labelling import fill_in, prepare, workspace, write_crops
from tests.support.samples import write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_what_was_typed_into_the_audits_own_workbook_is_saved():
    write_crops("labelled", ["11", "22"], labelled=True)
    write(Path("labelled/crop_1.gt.txt"), "wrong")
    shutil.copytree(model_folder.locate("starter"), layout.MODEL)
    workspace(data__val=[], audit__enabled=True)
    prepare()
    plan.run_stage("audit")
    fill_in("out/audit/suspects.xlsx", E2="22")
    plan.run_stage("audit")
    assert list(prepare()[0].values()) == ["11", "22"]
    plan.run_stage("audit")
    assert not Path("out/audit/suspects.jsonl").read_text()
