"""Cars and heat pumps on a pandapower grid: the violations under each coordination, and the time of a step.

Run it as `python scripts/grid_study.py GRID.json [control|speed]`.
"""

import sys
import time
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import hearthgrid

SHARE = 0.6
REPEATS = 3
DAY = {"time.start": "2025-01-15 12:00", "time.step": "1h"}
FIGURES = [
    "adjusted_cost",
    "min_voltage_pu",
    "voltage_violation_hours",
    "max_transformer_loading",
    "overcurrent_hours",
    "safeguard_kwh",
    "unmet_ev_kwh",
    "unmet_appliances_kwh",
    "unmet_hot_water_kwh",
    "discomfort_kelvin_hours",
]


def with_limits(street: dict[str, Any], max_loading: float, **voltage: float) -> dict[str, Any]:
    hubs = {
        name: hub | {"transformer": hub["transformer"] | {"max_loading": max_loading}} if "transformer" in hub else hub
        for name, hub in street["hubs"].items()
    }
    return street | {"hubs": hubs, "voltage": street["voltage"] | voltage}


def with_binding_voltage(street: dict[str, Any]) -> dict[str, Any]:
    """The street with a low source and strong transformers, so that the voltage binds first."""
    return with_limits(street, 2, source_pu=0.98)


def control(street: dict[str, Any]) -> pd.DataFrame:
    rows = {}
    for limit, grid in (("as in the file", street), ("voltage binds", with_binding_voltage(street))):
        for forecast in ("perfect", "yesterday"):
            for coordination in ("independent", "central", "distributed"):
                for safeguard in (True,) if coordination == "independent" else (True, False):
                    keys = {"control.forecast": forecast, "control.coordination": coordination}
                    result = hearthgrid.run(grid, DAY | keys | {"voltage.safeguard": safeguard}, workers=1)
                    rows[limit, forecast, coordination, safeguard] = result.summary[FIGURES]
    return pd.DataFrame(rows, dtype=float).T.rename_axis(["grid", "forecast", "coordination", "safeguard"])


def without_impedances(street: dict[str, Any]) -> dict[str, Any]:
    hubs = {name: {"grid": bool(hub.get("grid"))} for name, hub in street["hubs"].items()}
    lines = [{end: line[end] for end in ("from", "to")} for line in street["lines"]]
    return street | {"hubs": hubs, "lines": lines, "voltage": {}}


def with_wide_limits(street: dict[str, Any]) -> dict[str, Any]:
    lines = [line | {"max_a": None} for line in street["lines"]]
    return with_limits(street, 10, min_pu=0.5, max_pu=1.5) | {"lines": lines}


def speed(street: dict[str, Any], repeats: int = REPEATS) -> pd.DataFrame:
    """The mean time of a step, per that without impedances. The models take turns, since machines are noisy."""
    variants = {
        "no impedances": without_impedances(street),
        "wide limits": with_wide_limits(street),
        "limits": street,
        "voltage binds": with_binding_voltage(street),
    }
    rows = {}
    for coordination in ("conventional", "independent", "central", "distributed"):
        timings = [seconds_for_a_step(variants, DAY | {"control.coordination": coordination}) for _ in range(repeats)]
        rows[coordination] = {name: median(timing[name] for timing in timings) for name in variants}
    table = pd.DataFrame(rows).T
    return table.div(table["no impedances"], axis=0).assign(seconds=table["no impedances"])


def seconds_for_a_step(
    variants: dict[str, dict[str, Any]], overrides: dict[str, Any], steps: int = 24
) -> dict[str, float]:
    # One more step is left undone, since the last one also works out the run's totals.
    keys = overrides | {"time.duration": f"{steps + 1}h", "control.checkpoint_every": "2d"}
    models = {name: hearthgrid.Model(street, keys) for name, street in variants.items()}
    seconds = dict.fromkeys(models, 0.0)
    for step in range(steps):
        # The first model to take a step fills caches for the others, so the order changes.
        for name in np.roll(list(models), step).tolist():
            started = time.perf_counter()
            models[name].step()
            seconds[name] += (time.perf_counter() - started) / steps
    return seconds


if __name__ == "__main__":
    made = hearthgrid.generate(grid=sys.argv[1], heat_pumps=SHARE, cars=SHARE)
    for study in (study for study in (control, speed) if study.__name__ in sys.argv[2:] or len(sys.argv) < 3):
        print(study(made).round(4).to_string())
