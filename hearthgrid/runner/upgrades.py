"""Brings a checkpoint of an earlier release to the present format as it is loaded. No other code knows old formats.

Each upgrade goes by what the data hold, and not by their version number, because a run that was resumed under a later
release has parts of both.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.core.series import Memory
from hearthgrid.runner.segments import Checkpoint
from hearthgrid.runner.transcript import ANSWERS
from hearthgrid.scenarios.schema.fingerprint import Fingerprint, keys_from_the_weather
from hearthgrid.scenarios.schema.scenario import with_control
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.columns import Layout

WEATHER_MODEL = 2
"""The version of the calculations that derive series from the weather."""

_LATER_STEP_COLUMNS = {
    "planned": True,
    "bytes_sent": np.nan,
    "primal_residual_kw": np.nan,
    "dual_residual_per_kwh": np.nan,
    "unconverged": False,
    "left_alone": False,
}


@dataclass(frozen=True)
class Identity:
    """What tells whether stored work belongs to a command, whichever release stored it."""

    cases: Sequence[Case]
    fingerprint_of: Callable[[Sequence[Case]], Fingerprint]

    @cached_property
    def present(self) -> Fingerprint:
        return self.fingerprint_of(self.cases)

    def as_of(self, versions: dict[str, Any]) -> Fingerprint:
        """The fingerprint as the release with these `versions` would have made it."""
        if "build" in versions:
            return self.present
        # The first release lacks these two keys, which bundled scenarios set to keep its behaviour.
        unset = {"keep_learning": True, "battery_follows": "meter"}
        return self.fingerprint_of(
            [replace(case, scenario=with_control(case.scenario, **unset)) for case in self.cases]
        )

    def expected_in(self, start: dict[str, Any]) -> Fingerprint:
        """What a checkpoint's start file has to hold. Series from another weather model are not compared."""
        expected = self.as_of(start)
        stored = start["fingerprint"]
        if start.get("weather_model") == WEATHER_MODEL or not (keys := keys_from_the_weather(self.cases[0].scenario)):
            return expected
        keys |= {f"the scenario of {case.label}" for case in self.cases}
        return expected | {key: stored[key] for key in keys if key in stored}


def upgraded_checkpoint(checkpoint: Checkpoint, case: Case) -> Checkpoint:
    model = checkpoint.model | {
        "states": {name: _site_state(state, case, name) for name, state in checkpoint.model["states"].items()},
        "warm_start": _warm_start(checkpoint.model["warm_start"], checkpoint.steps_done),
    }
    return replace(checkpoint, model=model, totals=_totals(checkpoint.totals, case))


def upgraded_rows(table: str, rows: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Add the columns that were introduced after these rows were stored."""
    if table == "steps":
        return rows.assign(**{name: value for name, value in _LATER_STEP_COLUMNS.items() if name not in rows})
    if table == "sites":
        layout = Layout(case.scenario.sites.values())
        missing = {name: False if name in layout.flags else 0.0 for name in layout.site_columns if name not in rows}
        return rows.assign(**missing)[["time", "site", *layout.site_columns]] if missing else rows
    if table == ANSWERS:
        states = zip(rows["state"], rows["site"], strict=True)
        return rows.assign(state=[json.dumps(_site_state(json.loads(state), case, site)) for state, site in states])
    return rows


def _site_state(state: Memory, case: Case, site: str) -> Memory:
    """Format 1 had one device of a kind, and flat keys such as `battery_kwh`."""
    if "devices" in state:
        return state
    devices = {
        device: {key: state.get(f"{device}_{key}", value) for key, value in initial.items()}
        for device, initial in case.sites[site].initial_state(case.scenario.time).devices.items()
    }
    return {"devices": devices, "month_peak_kw": state.get("month_peak_kw", 0.0)}


def _warm_start(memory: Memory, steps_done: int) -> Memory:
    """Formats 1 and 2 have other names for parts of ADMM's state, and may lack its scale and its step."""
    if not (coordinator := memory.get("coordinator")) or "boost" not in coordinator["relaxed"]:
        return memory
    states = {
        name: {"usual_size_kw": 1.0, **coordinator[name], "weight_factor": coordinator[name]["boost"]}
        for name in ("relaxed", "committed")
    }
    return memory | {"coordinator": {"planned_at": steps_done - 1, **coordinator, **states}}


def _totals(totals: Memory, case: Case) -> Memory:
    sums = dict(totals["sums"])
    solving = dict(totals["solving"])
    if "co2_credit_kg" not in sums:
        # Where the factor varies, the credit for the exports so far is not known.
        factor = case.scenario.settings.factors.grid_co2_kg_per_kwh
        kg_per_kwh = factor.at(0) if factor.is_constant else np.nan
        sums["co2_credit_kg"] = [kwh * kg_per_kwh if kwh > 0 else 0.0 for kwh in sums["export_kwh"]]
    if "planned" not in solving:
        solving |= {"planned": sum(totals["iterations"].values()), "bytes_sent": np.nan}
    return totals | {"sums": sums, "solving": solving}
