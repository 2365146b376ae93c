"""`dan-pipeline init`."""

import os
import re
import shlex
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dan_core import devices
from dan_core.datasets import rejections
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.photographs import open_labelled
from dan_core.datasets.splits import SPLITS
from dan_core.errors import UserError
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from pipeline import recipes
from pipeline.init import base_model, crop_check, fitting, profile, teacher
from pipeline.init.profile import DatasetProfile
from pipeline.params import paths, schema, yamlfile
from pipeline.registry import locating
from pipeline.workspace import creation, links
from stages.common import layout
from stages.common.compute import storage
from stages.common.console import say, warn
from stages.convert.settings import NAME_PATTERN
from stages.label.settings import SELF
from stages.train import input_width

if TYPE_CHECKING:
    from pipeline.init.unlabelled import Unlabelled
    from pipeline.init.whole_images import WholeImages

_NETWORK_KEYS = ("model.", "train.base.", "train.encoder_weights.")
"""With one of these keys, the user has a network in mind."""
_DATA_KEYS = ("synth.", "data.train.", "data.sets.")


@dataclass
class OwnData:
    """The sets given on the command line."""

    options: ReadOptions
    whole: "WholeImages | None" = None
    sets: dict[str, dict[str, Any]] = field(default_factory=dict)
    profiles: dict[str, DatasetProfile] = field(default_factory=dict)

    def add(self, name: str, path: Path, training: bool = False) -> str:
        """Profile a set, and return its name, which is numbered if it is taken."""
        if self.whole and path.is_file() and name == path.stem and name in ("answers", "boxes"):
            name = _name_of(path.parent, "photos")
        names = (name, *(f"{name}-{number}" for number in range(2, 1000)))
        name = next(n for n in names if n not in (*self.sets, layout.SYNTH))
        with open_labelled([path], self.options, self.whole.names if self.whole else []) as dataset:
            found = profile.measure(dataset, every_image=False, skip_test=training)
            if training and not found.lengths:  # The user's only part happens to be named `test`.
                found = profile.measure(dataset, every_image=False)
            unpacked = dataset.source.path != path.absolute()
        if not found.examples:
            reason = rejections.summary(found.rejected) or "no image could be opened"
            raise UserError(f"{path} has no usable sample: {reason}\nSee `dan-pipeline inspect`.")
        counted = "images" if self.whole else "labels"
        say(f"{name}: {found.count:,} {counted} in {path} ({found.format})")
        if found.rejected:
            warn(f"{name}: {rejections.summary(found.rejected)}")
        if self.whole:
            found = self.whole.as_crops(found, path, training)
        elif training and not self.options.trust_labels:
            crop_check.require_crops(found, path)
        entry = {"path": os.path.abspath(path)} | self.options.model_dump(exclude_defaults=True)
        images = found.image_folder
        if images and not unpacked and not images.is_relative_to(entry["path"]):
            entry["watch"] = str(images)
        self.sets[name], self.profiles[name] = entry, found
        return name

    def add_typed(self, whole: "WholeImages") -> str:
        """A set for the answers that will be given in `dan-pipeline review`."""
        name, path = "answered", os.path.abspath(whole.unlabelled[0])
        self.sets[name], self.profiles[name] = {"path": path, "typed": True}, whole.unanswered()
        return name


def run(
    folder: Path,
    recipe: str | None,
    train: list[Path],
    val: Path | None,
    test: list[str],
    base: str | None,
    assignments: list[str],
    options: ReadOptions,
    unlabelled: "Unlabelled | None" = None,
    whole: "WholeImages | None" = None,
) -> None:
    creation.require_free(folder, with_base=False)
    overrides = dict(map(_assignment, assignments))
    # These sections are valid only once they are whole.
    for_teacher = _pop_section(overrides, "teacher")
    if whole:
        if base is None and not recipe and not _has_key(overrides, *_NETWORK_KEYS):
            base = model_files.PPOCR  # The detector is a download anyway.
        keys = _pop_section(overrides, "fields")
        whole.configure(base, {key.partition(".")[2]: value for key, value in keys.items()})
    own = OwnData(options, whole)
    trained_on = [own.add(_name_of(path, "train"), path, training=True) for path in train]
    if whole and not train:
        trained_on = [own.add_typed(whole)]
    labelled = [own.profiles[name] for name in trained_on]
    if whole:
        unlabelled = whole.teaching(base, sum(found.lengths.total() for found in labelled))
    unlabelled_count = unlabelled.count if unlabelled else 0
    overrides = (unlabelled.keys if unlabelled else {}) | overrides
    profiles = labelled or ([unlabelled.profile] if unlabelled else [])
    base = _choose_base(base, recipe, profiles, overrides)
    if overrides.get("label.teacher") == SELF and not (labelled or base):
        raise UserError("--teacher self needs labels or a model first. Add --train or --from.")
    creation.require_free(folder, with_base=base is not None)
    with ExitStack() as stack:
        base_folder = stack.enter_context(locating.folder_of(base)) if base else None
        description = model_folder.read_description(base_folder) if base_folder else None
        recipe = recipe or base_model.recipe_for(profiles, description)
        document = recipes.load(recipe)
        overrides |= {"train.base": creation.BASE} if base_folder else {}

        def apply(keys: dict[str, Any]) -> schema.Params:
            for key, value in (keys | overrides).items():
                yamlfile.put(document, key, value)
            return schema.validate(document, "--set" if assignments else recipe, with_lines=False)

        tuning = description and base_model.fine_tuning(description, document["train"]["optimizer"])
        data = _data_keys(own, trained_on, val, test, document, bool(profiles))
        if whole:
            has_val = val is not None or any("val" in found.splits for found in labelled)
            data |= whole.hold_out(may_fold=bool(description) and not has_val)
            data["fields"] = whole.section()
        params = apply((tuning or {}) | data)
        if profiles and recipe in fitting.FITTED:
            params = apply(fitted := fitting.fit_rows(profiles))
            if description:
                fitted |= fitting.fit_fine_tuning(profiles, params.model, unlabelled_count)
            else:
                fitted |= fitting.fit_input(profiles, params.model)
            if description and labelled and val is None and not whole:
                fitted |= fitting.fit_folds(labelled)
            if description and description.model.text == "exact":
                fitted |= fitting.fit_case(profiles)
            params = apply(fitted := fitted | fitting.fit_length(profiles, params.model))
            if "train.steps" not in overrides:
                given = params.model, params.train, unlabelled_count
                fitted |= fitting.fit_steps(profiles, *given, has_base=bool(description))
            protocol = description.model.text if description else "exact"
            params = apply(fitted | {"evaluate.protocol": protocol, "priors.language": "labels"})
            values = ", ".join(f"{key}={yamlfile.get(document, key)}" for key in fitted)
            say(f"fitted to the data: {values}")
        elif profiles:
            params = apply(fitting.fit_length(profiles, params.model))
        params = apply(teacher.tuning_keys(params, profiles, bool(description)) | for_teacher)
        for section in ("fields", "teacher"):
            if getattr(params, section):
                yamlfile.on_several_lines(document, section)
        input_width.warn_if_too_narrow(list(map(vars, fitting.examples(profiles))), params.model)
        base_model.warn_of_missing_characters(own.profiles, params, description)
        base_path = None if base_folder else params.train.base  # It is yet to be copied.
        links.inputs(params.replace(train=params.train.replace(base=base_path)), folder)
        texts: list[str] = []
        if base == model_folder.STARTER and train and not _has_key(overrides, *_DATA_KEYS):
            texts, keys = base_model.rendered_mix(profiles, params.data.train, creation.TEXTS)
            apply(keys)
        creation.create(folder, document, base_folder, texts)
    if recipe in fitting.FOR_CPUS and not params.ray.address and devices.first_gpu():
        say(
            f"this machine's GPU will be mostly idle: the {recipe} recipe is sized for a CPU. "
            "`--recipe gpu` trains a larger model from scratch, on rendered text or many labels."
        )
    print(f"Made a workspace from the {recipe} recipe. Next:")
    command = "dan-pipeline review" if unlabelled and not train else "dvc repro"
    print(f"  cd {shlex.quote(str(folder))} && {command}")


def _choose_base(
    base: str | None, recipe: str | None, profiles: list[DatasetProfile], overrides: dict[str, Any]
) -> str | None:
    """The model to fine-tune, if any."""
    if recipe == recipes.PRETRAINED and base == base_model.SCRATCH:
        raise UserError(f"the {recipe} recipe cannot start from scratch. Choose another recipe.")
    if base is None and recipe == recipes.PRETRAINED:
        return model_files.PPOCR
    if base is None and profiles and not recipe and not _has_key(overrides, *_NETWORK_KEYS):
        base, reason = base_model.choose(profiles)
        say(f"starting from {base}: {reason}.")
        say(f"`--from {model_files.PPOCR}` is more accurate, and slower to train and to read with.")
    return None if base == base_model.SCRATCH else base


def _pop_section(overrides: dict[str, Any], section: str) -> dict[str, Any]:
    return {key: overrides.pop(key) for key in list(overrides) if key.split(".")[0] == section}


def _has_key(overrides: dict[str, Any], *prefixes: str) -> bool:
    return any(f"{key}.".startswith(prefixes) for key in overrides)


def _data_keys(
    own: OwnData, train: list[str], val: Path | None, test: list[str], document: Any, replaces: bool
) -> dict[str, Any]:
    """With `replaces`, none of the recipe's data is kept. Else --val and --test replace theirs."""
    data = yamlfile.plain(document["data"])
    own.sets = ({} if replaces else data["sets"]) | own.sets
    keys: dict[str, Any] = {}
    if replaces:
        splits = {name: own.profiles[name].splits for name in train}
        data["train"] = {name: own.profiles[name].lengths.total() for name in train}
        data["val"] = train
        data["test"] = [n for n in train if "test" in splits[n] and len(splits[n]) > 1]
        keys = {f"synth.{split}": 0 for split in SPLITS} | {"train.stitch": []}
        keys["data.holdout"] = fitting.fit_holdout(sum(data["train"].values()) or 1)
    if val is not None:
        data["val"] = [own.add(_name_of(val, "val"), val)]
    if test:
        named = [_test_argument(text) for text in test]
        taken = {name for name, _ in named} & set(train)
        for name in taken:  # A name that the user chose is the one that metrics.json must have.
            _rename(own, data, name, f"{name}-train")
        own.sets = {n: s for n, s in own.sets.items() if n in data["train"] or n in data["val"]}
        data["test"] = [own.add(name, path) for name, path in named]
    used = {*data["train"], *data["val"], *data["test"]}
    data["sets"] = {name: entry for name, entry in own.sets.items() if name in used}
    return keys | {f"data.{key}": data[key] for key in ("sets", "train", "val", "test")}


def _rename(own: OwnData, data: dict[str, Any], old: str, new: str) -> None:
    own.sets[new], data["train"][new] = own.sets.pop(old), data["train"].pop(old)
    data["val"] = [new if name == old else name for name in data["val"]]


def _test_argument(text: str) -> tuple[str, Path]:
    name, equals, path = text.partition("=")
    if not equals or Path(text).exists() or "/" in name:
        return _name_of(Path(text), "test"), Path(text)
    if not re.fullmatch(NAME_PATTERN, name):
        raise UserError(f"--test: {name!r} is not a usable name. Use letters, digits, - and _.")
    return name, Path(path).expanduser()


def _name_of(path: Path, fallback: str) -> str:
    path = Path(os.path.abspath(path))
    stem = path.name if path.is_dir() else path.name.split(".")[0]
    if stem.lower() in ("labels", "label", "gt", "metadata", "annotations"):
        stem = path.parent.name
    name = re.sub(r"\W+", "-", stem).strip("-")[:60]
    return name if name[:1].isalpha() else f"{fallback}-{name}".strip("-")


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise UserError(f"--set {text}: write KEY=VALUE, as in train.steps=2000.")
    key = key.strip()
    if paths.is_path(key) and value not in ("", "null") and not storage.is_uri(value):
        return key, os.path.abspath(os.path.expanduser(value))
    return key, yamlfile.parse_value(value, key)
