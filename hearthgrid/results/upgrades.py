"""Brings the results of an earlier release to the present form as they are loaded. No other code knows old forms."""

from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.results.folder import scenario_digest
from hearthgrid.simulation.columns import Layout

_NOTABLE_KWH = 0.005
_ON_STORES = (
    "An earlier version made these results. It valued the change in stored energy at the mean price, and left it out "
    "of CO2, primary energy and self-sufficiency. Run them again before you compare them."
)


def upgraded_result(result: dict[str, Any]) -> dict[str, Any]:
    """Add a note if the run allowed for its stores in the way of the first release."""
    sites = result["dwellings"] | result["hubs"]
    has_changed = any(abs(site["stored_energy_change_kwh"]) > _NOTABLE_KWH for site in sites.values())
    return (
        result | {"notes": [*result["notes"], _ON_STORES]} if has_changed and "metered_co2_kg" not in result else result
    )


def is_scenario_as_stored(summary: dict[str, Any], folder: Path) -> bool:
    """The first release kept no digest of the scenario file, so its files always pass."""
    return summary.get("scenario_file") in (None, scenario_digest(folder))


def with_later_meters(sites: pd.DataFrame, asked_for: list[str]) -> pd.DataFrame:
    """The meters of a kind of device that the release did not have read zero."""
    return sites.assign(**{name: 0.0 for name in asked_for if name not in sites and name in Layout().site_columns})


def main_basis_of(sizing: dict[str, Any]) -> str:
    """What a sizing's main result was evaluated on. The first release had only typical days."""
    return "whole year" if "on_typical_days" in sizing else "typical days"
