"""From params.yaml to one job for each stage, holding exactly what its result depends on."""

from typing import Any

from dan_core.datasets.catalogue import DATASETS
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.splits import SPLITS
from dan_core.settings import Settings
from pipeline.params.schema import Params
from stages.audit.settings import AuditJob
from stages.choose.settings import ChooseJob
from stages.common.photos.settings import PhotoSets
from stages.convert.settings import ConvertJob
from stages.evaluate.settings import EvaluateJob
from stages.export.settings import ExportJob
from stages.fetch.settings import FetchJob
from stages.label.settings import SELF, LabelJob, TypedLabelSettings
from stages.match.settings import MatchJob
from stages.priors.settings import PriorsJob
from stages.register.settings import RegisterJob
from stages.report.settings import ReportJob
from stages.synth.settings import SynthJob
from stages.train.settings import TrainJob

JOBS: dict[str, type[Settings]] = {
    "fetch": FetchJob,
    "convert": ConvertJob,
    "match": MatchJob,
    "synth": SynthJob,
    "label": LabelJob,
    "priors": PriorsJob,
    "train": TrainJob,
    "export": ExportJob,
    "choose": ChooseJob,
    "evaluate": EvaluateJob,
    "audit": AuditJob,
    "report": ReportJob,
    "register": RegisterJob,
}


def all_jobs(params: Params) -> dict[str, Settings]:
    """By DVC's name for the stage, such as `convert@iiit5k`."""
    data, synth = params.data, params.synth
    jobs: dict[str, Settings] = {}
    for name in data.sets:
        jobs[f"fetch@{name}"], jobs[f"convert@{name}"] = fetch(params, name), convert(params, name)
    renders = synth.train or synth.val or synth.test
    jobs["synth"] = SynthJob(seed=params.seed if renders else 0, settings=synth)
    jobs["label"] = label(params)
    jobs["priors"], jobs["train"] = priors(params), train(params)
    for name in data.test:
        jobs[f"evaluate@{name}"] = EvaluateJob(
            name=name, settings=params.evaluate, base=params.train.base
        )
    protocol = params.evaluate.protocol
    jobs["export"] = ExportJob(settings=params.export, protocol=protocol)
    if fields := params.fields:
        sets, precision = photo_sets(params), params.evaluate.precision
        jobs |= {f"match@{n}": MatchJob(name=n, fields=fields, sets=sets) for n in data.sets}
        jobs["choose"] = ChooseJob(fields=fields, sets=sets, protocol=protocol, precision=precision)
    real = [name for name in data.train if name in data.sets]
    jobs["audit"] = AuditJob(settings=params.audit, sets=real, protocol=protocol)
    jobs["report"] = ReportJob(
        recipe=params.recipe,
        test={name: params.dataset_of(name) if name in data.sets else None for name in data.test},
        protocol=protocol,
        precision=params.evaluate.precision,
        base=params.train.base,
        taught=bool(params.label.teacher),
    )
    jobs["register"] = RegisterJob(
        settings=params.register_,
        mlflow=params.mlflow,
        params=_recorded(params),
        sets={split: list(getattr(data, split)) for split in SPLITS},
    )
    return jobs


def parse(stage: str, values: dict[str, Any]) -> Settings:
    """A stored job. Keys that were added since it was written take their defaults."""
    if stage == "register":
        params = Params.model_validate(values["params"] | {"register": {}})
        values = values | {"params": _recorded(params)}
    return JOBS[stage].model_validate(values)


def _recorded(params: Params) -> dict[str, Any]:
    return params.model_dump(exclude={"ray", "mlflow", "audit", "register_"})


def fetch(params: Params, name: str) -> FetchJob:
    entry = params.data.sets[name]
    mirror = None if entry.path else params.data.mirror
    watch = entry.watch or entry.images
    dataset = params.dataset_of(name)
    return FetchJob(name=name, dataset=dataset, path=entry.path, watch=watch, mirror=mirror)


def convert(params: Params, name: str) -> ConvertJob:
    dataset, roles = params.dataset_of(name), params.roles_of(name) or ["test"]
    options = params.data.sets[name].model_dump(include=set(ReadOptions.model_fields))
    options["format"] = options["format"] or (DATASETS[dataset].format if dataset else None)
    may_hold_out = "train" in roles and len(roles) > 1
    return ConvertJob(
        name=name,
        options=ReadOptions(**options),
        roles=roles,
        dataset=dataset,
        holdout=params.data.holdout if may_hold_out else 0.0,
        seed=params.seed if may_hold_out else 0,
        max_rejected=params.data.max_rejected,
        fields=params.fields.names if params.fields else [],
        unlabelled=params.label.paths if name == params.typed_set else [],
        typed=params.data.sets[name].typed,
    )


def photo_sets(params: Params) -> PhotoSets:
    data = params.data
    if not params.fields:
        return PhotoSets()
    test = data.test if params.priors.shared_images == "drop" else []
    return PhotoSets(train=[n for n in data.train if n in data.sets], val=data.val, test=test)


def label(params: Params) -> LabelJob:
    if not params.label.teacher:
        return LabelJob()
    teacher, data = params.for_teacher(), params.data
    tuning = {"priors": priors(teacher), "train": train(teacher)} if teacher else {}
    return LabelJob(
        tuning={name: job.model_dump(exclude_defaults=True) for name, job in tuning.items()},
        settings=params.label,
        val=params.data.val,
        test=params.data.test,
        folded=[name for name in data.val if name in data.train and params.train.folds],
        protocol=params.evaluate.protocol,
        case=params.model.case,
        corrections=params.priors.corrections,
        fields=params.fields,
        photos=photo_sets(params),
    )


def typed_labels(params: Params) -> TypedLabelSettings:
    """Some typed labels are held out if other training labels are, or if there are no others."""
    data = params.data
    trained = data.train.keys() & data.sets.keys()
    holds_out = bool(trained & set(data.val)) or not (trained or data.val)
    return TypedLabelSettings(
        sets=list(data.sets),
        corrections=params.priors.corrections,
        seed=params.seed if holds_out and params.label.teacher else 0,
        holdout=data.holdout if holds_out and params.label.teacher else 0.0,
    )


def priors(params: Params) -> PriorsJob:
    counts = params.model.alignment.part.counts  # Only counting models read with n-grams.
    return PriorsJob(
        settings=params.priors if counts else params.priors.replace(ngrams=0),
        text=params.model.text,
        length_limit=params.model.length_limit,
        max_rejected=params.data.max_rejected,
        train=list(params.mix),
        val=params.data.val,
        test=params.data.test,
        strip={name: entry.strip for name, entry in params.data.sets.items() if entry.strip},
        needs_space=bool(params.train.stitch),
        base=params.start,
        case=params.model.case,
        folds=params.train.folds,
    )


def train(params: Params) -> TrainJob:
    is_weak = params.priors.supervision == "weak"
    settings = params.train.replace(base=params.start)
    return TrainJob(
        seed=params.seed,
        model=params.model,
        train=settings.replace(gate_weight=0.0) if is_weak else settings,
        mix=params.mix,
        fold_base=params.train.base if params.label.teacher == SELF and settings.folds else None,
        saves_folds=bool(params.fields),
        protocol=params.evaluate.protocol,
    )
