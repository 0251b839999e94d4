"""The variants of a sweep: every combination of some keys' values, each with some seeds."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from hearthgrid.core.errors import InputError
from hearthgrid.scenarios.loading.overrides import plain_copy
from hearthgrid.scenarios.schema.limits import MOST_SWEEP_RUNS


@dataclass(frozen=True)
class Variant:
    """One run of a sweep. `labels` has the varied keys' values as tables show them."""

    labels: dict[str, Any]
    seed: int
    overrides: dict[str, Any]


@dataclass(frozen=True)
class Variants:
    keys: list[str]
    all: list[Variant]

    @classmethod
    def of(cls, vary: Mapping[str, Any], first_seed: int, seeds: int) -> "Variants":
        if not isinstance(vary, Mapping):
            raise InputError("`vary` maps dotted keys to their values, as in {'control.horizon': ['6h', '24h']}.")
        if not isinstance(seeds, Integral) or seeds < 1:
            raise InputError(f"The number of seeds is 1 or more, not {seeds!r}.")
        if "seed" in vary and seeds > 1:
            raise InputError("Either vary `seed` or give a number of seeds, not both.")
        axes = {str(key): _labelled(key, values) for key, values in vary.items()}
        seed_values = (
            [seed for _, seed in axes.pop("seed")] if "seed" in axes else range(first_seed, first_seed + seeds)
        )
        if not all(type(seed) is int for seed in seed_values[:MOST_SWEEP_RUNS]):
            raise InputError("The values of `seed` are whole numbers.")
        if (count := math.prod(map(len, axes.values())) * len(seed_values)) > MOST_SWEEP_RUNS:
            raise InputError(f"That is {count:,} runs. A sweep has at most {MOST_SWEEP_RUNS:,}.")
        variants = [
            Variant(
                {key: label for key, (label, _) in zip(axes, choice, strict=True)},
                seed,
                {key: value for key, (_, value) in zip(axes, choice, strict=True)} | {"seed": seed},
            )
            for choice in product(*axes.values())
            for seed in seed_values
        ]
        return cls(list(axes), variants)


def _labelled(key: str, values: Any) -> list[tuple[Any, Any]]:
    if isinstance(values, Mapping):
        pairs = [(_label(label, number), value) for number, (label, value) in enumerate(values.items())]
    elif isinstance(values, Iterable) and not isinstance(values, str):
        pairs = [(_label(value, number), plain_copy(value)) for number, value in enumerate(values)]
    else:
        raise InputError(f"The values of {key} are a list, such as [{values!r}].")
    if not pairs:
        raise InputError(f"{key} has no values to try.")
    seen: set[tuple[Any, bool]] = set()
    for label, _ in pairs:
        if (label, isinstance(label, bool)) in seen:
            raise InputError(f"{key} has the value {label} twice. Keep one.")
        seen.add((label, isinstance(label, bool)))
    return pairs


def _label(value: Any, number: int) -> Any:
    value = plain_copy(value)
    if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    if isinstance(value, date | timedelta):
        return str(value)
    try:
        return json.dumps(value, ensure_ascii=False)
    except TypeError:
        return f"value {number + 1}"
