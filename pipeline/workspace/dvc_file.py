"""A workspace's `dvc.yaml`. With `fields`, it has two more stages."""

from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import textfile
from pipeline.params import yamlfile
from pipeline.recipes import TEMPLATES
from stages.common import layout

FILE = Path("dvc.yaml")


def text(with_fields: bool) -> str:
    template = textfile.read(TEMPLATES / "dvc.yaml.template")
    if not with_fields:
        return template
    document, more = yamlfile.loads(template), yamlfile.load(TEMPLATES / "fields.yaml.template")
    stages = document["stages"]
    for name, following in (("match", "synth"), ("choose", "evaluate")):
        stages.insert(list(stages).index(following), name, more[name])
    stages["convert"]["do"]["deps"].append(str(layout.LINKS / "fields.typed"))
    stages["convert"]["do"]["outs"][0] = f"{layout.PHOTOS}/${{key}}"
    stages["evaluate"]["do"]["deps"][1] = f"{layout.PHOTOS}/${{item}}"
    stages["label"]["deps"].insert(1, str(layout.PHOTOS))
    stages["report"]["deps"].insert(1, str(layout.CHOOSING))
    document["plots"][-1] = {
        f"{layout.PLOTS}/f1.json": {"template": "bar_horizontal", "x": "f1", "y": "set"}
    }
    return yamlfile.dumps(document)


def require_stages(with_fields: bool) -> None:
    if FILE.exists() and with_fields != ("stage match" in textfile.read(FILE)):
        made = "crops" if with_fields else "whole images"
        raise UserError(
            f"fields: this workspace was made for {made}, so that cannot change. "
            f"Make another, with{'' if with_fields else 'out'} `init --field`."
        )
