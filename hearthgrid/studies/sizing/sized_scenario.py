"""Chosen sizes as changes to the user's scenario."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hearthgrid.core.series import Series
from hearthgrid.scenarios.schema.controllers import unfit_dwellings
from hearthgrid.studies.sizing.candidates import Candidate, Sizes, free_boilers, with_sizes
from hearthgrid.studies.sizing.year import Year


def sized_keys(year: Year, candidates: Sequence[Candidate], sizes: Sizes) -> tuple[dict[str, Any], list[str]]:
    """The keys that give the scenario these sizes, and notes on what else had to change."""
    overrides = dict[str, Any]()
    notes = []
    sized = with_sizes(year.scenario, candidates, sizes)
    removed = {candidate.key for candidate, size in zip(candidates, sizes, strict=True) if not size}
    for candidate, size in zip(candidates, sizes, strict=True):
        if size:
            keys = {"peak_kw": size} if candidate.key in year.roofs.panels else candidate.keys_at(size)
            overrides |= {f"{candidate.key}.{key}": _as_given(value, year) for key, value in keys.items()}
        site = year.scenario.sites[candidate.site]
        home = candidate.home
        for name in free_boilers(site).keys() - free_boilers(sized.sites[candidate.site]).keys():
            if (key := f"{home}.{site.device_keys[name]}") + ".only_with_chp" not in overrides:
                overrides[f"{key}.only_with_chp"] = False
                notes.append(f"{key}: without its CHP it may burn at any time.")
    overrides |= dict.fromkeys(sorted(removed))
    for name, controller in unfit_dwellings(sized.settings).items():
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
