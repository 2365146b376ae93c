"""The schema of params.yaml, composed from the settings of the stages."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from dan_core.datasets.catalogue import DATASETS
from dan_core.datasets.splits import SPLITS, Split
from dan_core.errors import UserError
from dan_core.models.settings import ModelSettings
from dan_core.settings import Settings
from pipeline.params import yamlfile
from stages.audit.settings import AuditSettings
from stages.common import layout
from stages.common.compute import credentials
from stages.common.compute.runtime import MlflowSettings, RaySettings, RuntimeSettings
from stages.common.photos.settings import FieldsSettings
from stages.convert.settings import DataSettings
from stages.evaluate.settings import EvaluateSettings
from stages.export.settings import ExportSettings
from stages.label.settings import SELF, LabelSettings
from stages.priors.settings import PriorsSettings
from stages.register.settings import RegisterSettings
from stages.synth.settings import SynthSettings
from stages.train.settings import TrainSettings

Kind = TypeVar("Kind", bound=Settings)
Problem = tuple[tuple[str | int, ...], str]
"""The path of a key, and what is wrong with it."""


class TeacherParams(Settings):
    """How the teacher is fine-tuned on the labels."""

    model: ModelSettings | None = None
    """None is the workspace's own."""
    train: TrainSettings = TrainSettings()
    """The keys that differ from the workspace's own."""


class Params(Settings):
    format: Literal[1] = 1
    recipe: str = "custom"
    seed: int = Field(ge=0, lt=2**32)
    data: DataSettings
    fields: FieldsSettings | None = None
    synth: SynthSettings
    label: LabelSettings = LabelSettings()
    teacher: TeacherParams | None = None
    priors: PriorsSettings
    model: ModelSettings
    train: TrainSettings
    export: ExportSettings = ExportSettings()
    evaluate: EvaluateSettings
    audit: AuditSettings = AuditSettings()
    register_: RegisterSettings = Field(alias="register")  # Pydantic's classes have a `register`.
    ray: RaySettings = RaySettings()
    mlflow: MlflowSettings = MlflowSettings()

    @property
    def runtime(self) -> RuntimeSettings:
        return RuntimeSettings(ray=self.ray, mlflow=self.mlflow)

    def dataset_of(self, name: str) -> str | None:
        """The catalogue's name for a set, unless the set is the user's own."""
        entry = self.data.sets[name]
        return entry.dataset or (None if entry.path else name)

    @property
    def mix(self) -> dict[str, float]:
        """Each training set's weight in a batch, with the pseudo-labelled set if there is one."""
        if not self.label.teacher:
            return self.data.train
        weight = sum(self.data.train.values()) * self.label.share / (1 - self.label.share)
        return self.data.train | {layout.PSEUDO_LABELS: weight or 1.0}

    @property
    def start(self) -> str | None:
        """The folder of the model that training starts from."""
        return str(layout.TUNED_TEACHER) if self.label.teacher == SELF else self.train.base

    @property
    def typed_set(self) -> str | None:
        """With `fields`, the set that the unlabelled photographs join once they are answered."""
        names = (name for name in self.data.train if name in self.data.sets)
        return next(names, None) if self.fields and self.label.paths else None

    def for_teacher(self) -> "Params | None":
        """The params that fine-tune the teacher, on the real labels alone. None if nothing does."""
        if not self.label.teacher or not (self.teacher or self.label.teacher == SELF):
            return None
        own, train = self.teacher or TeacherParams(), self.data.train
        real = {name: weight for name, weight in train.items() if name != layout.SYNTH}
        # No folds, since the validation labels must calibrate it and judge the student.
        changes = {
            "label": LabelSettings(),
            "data": self.data.replace(train=train if self.label.teacher == SELF else real or train),
            "model": own.model or self.model,
            "train": self.train.replace(**own.train.model_dump(exclude_unset=True) | {"folds": 0}),
        }
        return self.model_copy(update=changes)

    def roles_of(self, name: str) -> list[Split]:
        return [split for split in SPLITS if name in getattr(self.data, split)]


def load(path: Path = layout.PARAMS) -> Params:
    return validate(yamlfile.load(path), str(path))


def validate(document: Any, origin: str, with_lines: bool = True) -> Params:
    """Raises a `UserError` that names every bad key."""
    values = yamlfile.plain(document)
    if not (problems := list(_secrets(values))):  # First, since other messages quote values.
        try:
            params = Params.model_validate(values)
            if not (problems := list(_conflicts(params))):
                return params
        except ValidationError as error:
            problems = _explain(error.errors())
    lines = []
    for key, text in problems:
        line = yamlfile.line_of(document, key) if with_lines else None
        place = f"{origin}, line {line}" if line else origin
        lines.append(f"{place}: {'.'.join(map(str, key)) or 'the file'}: {text}")
    raise UserError("\n".join(lines))


def from_options(kind: type[Kind], options: dict[str, Any]) -> Kind:
    """Settings from command-line options of the same names."""
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        problems = _explain(error.errors())
        lines = (f"--{str(key[0]).replace('_', '-')}: {text}" for key, text in problems)
        raise UserError("\n".join(lines)) from None


def _explain(errors: list[ErrorDetails]) -> list[Problem]:
    texts: dict[tuple[str | int, ...], list[str]] = {}
    for error in errors:
        key = error["loc"]
        while key and not known_keys(key[:-1]) and _is_type_label(key[-1]):
            key = key[:-1]
        if error["type"] == "extra_forbidden":
            text = _unknown(key)
        elif error["type"] == "missing":
            text = "this key is required. Add it."
        elif error["type"] == "value_error":
            text = error["msg"].removeprefix("Value error, ")
        elif error["type"] == "string_pattern_mismatch":
            text = f"{error['input']!r} is not a usable name. Use letters, digits, - and _."
        else:
            text = f"{error['msg'].replace('Input should', 'should')}, but is {error['input']!r}"
        texts.setdefault(key, []).append(text)
    return [(key, "; or ".join(found)) for key, found in texts.items()]


def require_key(dotted: str) -> None:
    parts = tuple(dotted.split("."))
    for end in range(1, len(parts) + 1):
        if parts[end - 1] not in known_keys(parts[: end - 1]):
            raise UserError(f"{dotted}: {_unknown(parts[:end])}")


def _unknown(key: tuple[str | int, ...]) -> str:
    known = known_keys(key[:-1])
    close = difflib.get_close_matches(str(key[-1]), known, n=1)
    remedy = f"Did you mean `{close[0]}`?" if close else f"Use: {', '.join(known)}."
    return f"no such key. {remedy}"


def _is_type_label(part: str | int) -> bool:
    """Pydantic ends the path with the member of a union that failed."""
    return isinstance(part, str) and bool(re.search(r"^(str|int)$|\[|constrained-", part))


def known_keys(path: tuple[str | int, ...]) -> list[str]:
    return list(_section(path))


def default_of(dotted: str) -> Any:
    """None for a key that is required or unknown."""
    *path, key = dotted.split(".")
    field = _section(path).get(key)
    return None if field is None or field.is_required() else field.default


def _section(path: Sequence[str | int]) -> Mapping[str, FieldInfo]:
    """The fields under a key. A part of the path may be a name in a mapping, such as a set's."""
    kind: Any = Params
    for part in path:
        if fields := _fields(kind):
            kind = fields[str(part)].annotation if str(part) in fields else None
        else:
            kind = next(reversed(get_args(kind)), None)
    return _fields(kind)


def _fields(kind: Any) -> Mapping[str, FieldInfo]:
    if isinstance(kind, UnionType):  # A section that may be null.
        kind = get_args(kind)[0]
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return {}
    return {field.alias or name: field for name, field in kind.model_fields.items()}


def _secrets(value: Any, key: tuple[str | int, ...] = ()) -> Iterator[Problem]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if name not in yamlfile.TEXT_KEYS:
                yield from _secrets(item, (*key, name))
    elif problem := credentials.secret_error(".".join(map(str, key)), str(value)):
        yield key, problem


def _conflicts(params: Params) -> Iterator[Problem]:
    """Problems between sections, which no section's own validation can find."""
    data, train = params.data, params.train
    if not params.mix:
        yield ("data", "train"), "is empty. List a set, or set label.unlabelled."
    if params.label.teacher == SELF and not (data.train or train.base):
        yield ("label", "teacher"), "needs labels or a model first. Set data.train or train.base."
    if params.label.teacher == SELF and params.teacher and params.teacher.model:
        yield ("teacher", "model"), "cannot differ from `model` for the teacher `self`. Remove it."
    if params.teacher and not params.teacher.model and params.label.teacher not in (None, SELF):
        yield ("teacher",), "needs the `model` section of label.teacher. Set it to null for none."
    for name in data.sets:
        key, dataset = ("data", "sets", name), params.dataset_of(name)
        if name == layout.SYNTH:
            yield key, "this name belongs to the rendered set. Choose another."
        elif data.sets[name].typed and not (params.fields and params.typed_set == name):
            yield key, "`typed` is for the first training set, with `fields` and label.unlabelled."
        elif params.fields and dataset:
            yield key, "with `fields`, a set holds whole images. Give its `path`."
        elif dataset is not None and dataset not in DATASETS:
            yield key, f"give a `path`, or a dataset of the catalogue: {', '.join(DATASETS)}."
        elif dataset and not DATASETS[dataset].trainable and name in (*data.train, *data.val):
            yield key, f"{dataset} is a test set. Take it out of data.train and data.val."
    for split in SPLITS:
        names = list(getattr(data, split))
        for name in names:
            if names.count(name) > 1:
                yield ("data", split), f"`{name}` is listed twice. Remove one."
            elif name == layout.SYNTH and not getattr(params.synth, split):
                yield ("data", split), f"lists synth, but synth.{split} is 0. Change one of them."
            elif name != layout.SYNTH and name not in data.sets:
                yield ("data", split), f"`{name}` is not in data.sets. Add it there."
    if params.fields and not data.train.keys() & data.sets.keys():
        yield ("data", "train"), "with `fields`, it needs a set of images with answers. List one."
    if params.fields and layout.SYNTH in (*data.val, *data.test):
        yield ("data",), "with `fields`, rendered crops cannot be scored. Take synth out."
    if params.fields and params.label.find:
        yield ("label", "find"), "with `fields`, the images are always whole. Set it to false."
    if any(name not in data.train for name in train.stitch):
        yield ("train", "stitch"), "lists a set that is not in data.train. Add it there."
    batch = train.batch_size * train.scale
    if isinstance(train.workers, int) and train.workers > batch:
        yield ("train", "workers"), f"{train.workers} workers cannot share a batch of {batch}."
    if train.accumulate > batch:
        yield ("train", "accumulate"), f"a batch of {batch} cannot be split so often. Lower it."
    if params.model.alignment.part.counts and not train.ctc_weight:
        yield ("train", "ctc_weight"), "counting alignment needs a trained CTC head. Raise it."
    if train.encoder_weights and not params.model.encoder.part.imagenet:
        yield ("train", "encoder_weights"), "only a ResNet encoder loads these. Set it to null."
    if params.model.encoder.part.imported and not train.base:
        yield ("train", "base"), "an imported encoder comes from here. Use `init --from ppocr`."
    if params.synth.pattern is not None and params.synth.text:
        yield ("synth", "pattern"), "replaces synth.text. Set one of them to null."
    if not params.synth.default_fonts and not params.synth.fonts:
        yield ("synth", "default_fonts"), "is false, so set synth.fonts."
