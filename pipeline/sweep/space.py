"""From `--set` options and a study to a list of trials. The same options give the same list."""

import math
import re
import shlex
from collections.abc import Callable
from itertools import product
from random import Random
from typing import Any

from dan_core.errors import UserError
from pipeline.params import schema, yamlfile
from pipeline.sweep.studies import Overrides

MAX_TRIALS = 10_000
_SWEEPABLE = ("seed", "model", "priors", "train")
_DISTRIBUTIONS: dict[str, Callable[[Random, float, float], float]] = {
    "uniform": lambda random, low, high: float(f"{random.uniform(low, high):.3g}"),
    "loguniform": lambda random, low, high: float(f"{low * (high / low) ** random.random():.3g}"),
    "randint": lambda random, low, high: random.randint(int(low), int(high)),
}


def expand(
    assignments: list[str], study: list[Overrides], budget: int | None, seed: int
) -> list[Overrides]:
    """Every setting is tried with every seed. A budget picks settings at random to fit."""
    grids: dict[str, list[Any]] = {}
    ranges: dict[str, Callable[[Random], float]] = {}
    for text in assignments:
        key, _, values = (part.strip() for part in text.partition("="))
        _check(key, values, taken={*grids, *ranges})
        if match := re.fullmatch(r"(\w+)\((.*),(.*)\)", values):
            ranges[key] = _distribution(text, *match.groups())
        else:
            grids[key] = [yamlfile.parse_value(value) for value in _split(values)]
    seeds = [{"seed": value} for value in grids.pop("seed", [])] or [{}]
    size = math.prod(map(len, grids.values())) * len(study or [{}])
    if max(size * len(seeds), budget or 0) > MAX_TRIALS:
        raise UserError(
            f"that is over {MAX_TRIALS:,} trials. Give fewer values, or ranges and --trials."
        )
    if ranges and budget is None:
        raise UserError("a range cannot be listed. Set a budget with --trials.")
    if budget is not None and budget < len(seeds):
        raise UserError(f"--trials {budget} is too few for {len(seeds)} seed(s). Raise it.")

    points = [dict(zip(grids, values, strict=True)) for values in product(*grids.values())]
    settings = [variant | point for variant in study or [{}] for point in points]
    if budget is not None and (ranges or budget < len(settings) * len(seeds)):
        random = Random(seed)
        random.shuffle(settings)  # A larger budget starts with the same trials as a smaller one.
        count = budget // len(seeds)
        drawn = ({key: draw(random) for key, draw in ranges.items()} for _ in range(count))
        settings = [settings[n % size] | values for n, values in enumerate(drawn)]
    trials = [setting | with_seed for setting in settings for with_seed in seeds]
    return list({repr(trial): trial for trial in trials}.values())


def _check(key: str, values: str, taken: set[str]) -> None:
    if not values:
        raise UserError(f"--set {key}: write KEY=A,B, as in train.lr=1e-3,3e-3.")
    if key in taken:
        raise UserError(
            f"--set {key} is given twice. List all its values once, separated by commas."
        )
    section = key.partition(".")[0]
    if section not in _SWEEPABLE and section in schema.known_keys(()):
        raise UserError(
            f"{key} cannot be swept, since trials share their data and differ only in "
            f"{', '.join(_SWEEPABLE)}. Run each value as an experiment:\n"
            f"  dvc exp run -S {shlex.quote(f'{key}={_split(values)[0]}')}"
        )
    schema.require_key(key)


def _split(values: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts = re.findall(r"(?:\[[^\]]*\]|\{[^}]*\}|[^,])+", values)
    return [part.strip() for part in parts] or [values]


def _distribution(text: str, name: str, low: str, high: str) -> Callable[[Random], float]:
    try:
        draw, bounds = _DISTRIBUTIONS[name], (float(low), float(high))
        if not bounds[0] < bounds[1] < math.inf or (name == "loguniform" and bounds[0] <= 0):
            raise ValueError
    except (KeyError, ValueError):
        raise UserError(
            f"--set {text}: write uniform(LOW,HIGH), randint(LOW,HIGH), "
            "or loguniform(LOW,HIGH) above 0."
        ) from None
    return lambda random: draw(random, *bounds)
