"""`sweep --test`: each trial's predictions on the test sets. They never affect the ranking."""

from pathlib import Path

from dan_core.io import files
from dan_core.recognizer import Recognizer
from pipeline.sweep.trials import Trial
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import warn
from stages.common.records import predictions, scores, shards
from stages.evaluate import stage, studies
from stages.evaluate.settings import EvaluateSettings
from stages.train import checkpoints

Readings = dict[tuple[str, str], list[predictions.Prediction]]
"""By test set and condition, such as `plain`, `blur 0.02` or `lexicon 50`."""


def save_model(trial: Trial, folder: Path) -> None:
    """Save the trial's model, with the weights that were best on validation."""
    assert trial.inputs is not None
    checkpoint = checkpoints.load_latest(trial.inputs.checkpoints, warn)
    assert checkpoint is not None
    recognizer = Recognizer(trial.inputs.description())
    recognizer.network.load_state_dict(checkpoint.best)
    with files.atomic_folder(trial.model(folder)) as scratch:
        recognizer.save(scratch)


def read(
    trial: Trial,
    folder: Path,
    sets: list[str],
    settings: EvaluateSettings,
    runtime: RuntimeSettings,
) -> Readings:
    """The trial's predictions. They are cached, so a repeated sweep reads nothing twice."""
    model, found = trial.model(folder), {}
    for name in sets:
        data = layout.SHARDS / name
        hashes = [shard.sha256 for shard in shards.read_manifest(data).for_split("test")]
        words = settings.word_list and files.file_hash(Path(settings.word_list))
        cache_key = files.value_hash([settings.model_dump(), hashes, words])[:8]
        cache = model.with_name(f"test-{name}-{cache_key}")
        if not cache.exists():
            with files.atomic_folder(cache) as scratch:
                for condition, predicted in _predict(model, data, settings, runtime).items():
                    predictions.write(scratch / f"{condition}.jsonl", predicted)
        for file in sorted(cache.glob("*.jsonl")):
            predicted = predictions.read(file)
            found[name, file.stem] = scores.scorable(predicted, settings.protocol)
    return found


def _predict(
    model: Path, data: Path, settings: EvaluateSettings, runtime: RuntimeSettings
) -> dict[str, list[predictions.Prediction]]:
    versions = [studies.ORIGINAL, *studies.perturbed_versions(settings, data)]
    title = f"{model.parent.name} {data.name}"
    predicted = stage.predict(model, data, versions, settings, runtime, title)
    if settings.lexicons:
        snapped = studies.with_lexicons(predicted[studies.ORIGINAL], settings.protocol, data)
        predicted |= {f"lexicon {size}": found for size, found in snapped.items()}
    return predicted
