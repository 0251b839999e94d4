"""Chosen sizes as changes to the user's scenario."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hearthgrid.core.series import Series
from hearthgrid.scenarios.schema.controllers import unfit_dwellings
from hearthgrid.studies.sizing.candidates import Candidate, Sizes, free_boiler, with_sizes
from hearthgrid.studies.sizing.year import Year


def sized_keys(year: Year, candidates: Sequence[Candidate], sizes: Sizes) -> tuple[dict[str, Any], list[str]]:
    """The keys that give the scenario these sizes, and notes on what else had to change."""
    overrides, notes = dict[str, Any](), []
    for candidate, size in zip(candidates, sizes, strict=True):
        site, home = year.scenario.sites[candidate.site], candidate.key.rpartition(".")[0]
        if size:
            keys = (
                {"peak_kw": size}
                if candidate.kind == "pv" and candidate.site in year.roofs.panels
                else candidate.keys_at(size)
            )
            overrides |= {f"{candidate.key}.{key}": _as_given(value, year) for key, value in keys.items()}
            continue
        overrides[candidate.key] = None
        if candidate.kind == "chp" and free_boiler(site):
            overrides[f"{home}.boiler.only_with_chp"] = False
            notes.append(f"{home}.boiler: without its CHP it may burn at any time.")
    for name, controller in unfit_dwellings(with_sizes(year.scenario, candidates, sizes).settings).items():
        overrides[f"dwellings.{name}.controller"] = "mpc"
        notes.append(f"dwellings.{name}: {controller} does not fit the chosen devices, so mpc takes its place.")
    return overrides, notes


def _as_given(value: Any, year: Year) -> Any:
    if not isinstance(value, Series):
        return value
    return (
        value.at(0)
        if value.is_constant
        else pd.Series(value.values, year.scenario.time.times(-value.past, int(value.end)))
    )
