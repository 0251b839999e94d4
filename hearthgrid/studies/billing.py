"""Each household's bill. Whatever the rule, the bills add up to the run's total cost.

A site pays for its own devices, and for what its own meter shows of its own need or surplus. All else goes through a
common account: power and heat between sites, grid power that was passed on, the hubs, and the losses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.agents.signals.tariff import Prices
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import InputError, first_few
from hearthgrid.core.series import Floats
from hearthgrid.results import comparing
from hearthgrid.results.comparing import HALF_A_CENT
from hearthgrid.results.plain_data import plain_rows
from hearthgrid.results.printing import HasOverview
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.billing import Billing
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.accounts import serve_alike
from hearthgrid.studies.heat_prices import HeatMarket, PowerTrade

PARTS = ["own", "power", "heat", "common", "equalisation"]
"""The columns that add up to a dwelling's `bill`."""

_NOTHING_KWH = 1e-6


@dataclass(frozen=True, repr=False)
class Bills(HasOverview):
    """What each dwelling pays. `table` has a row for each dwelling, and `summary` the totals of the street."""

    _display = "hearthgrid.studies.bill_table:bills_overview"

    table: pd.DataFrame
    summary: pd.Series
    notes: list[str]
    currency: str | None = None

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def to_dict(self) -> dict[str, Any]:
        """Return the bills as the plain data that `--json` prints."""
        return {**self.summary.to_dict(), "dwellings": plain_rows(self.table), "notes": self.notes}

    @cached_property
    def in_cents(self) -> pd.Series:
        """The bills rounded so that they add up to the rounded total: the largest remainders go up."""
        cents = self.table["bill"] * 100
        whole = np.floor(cents + 1e-6)
        missing = round(round(self["total_cost"], 2) * 100 - whole.sum())
        return (whole + ((cents - whole).rank(ascending=False, method="first") <= missing)) / 100


def bills_of(result: Result, alone: Result | None, scenario: Scenario, billing: Billing) -> Bills:
    """The bills of a run. `alone` is the same scenario under independent control."""
    prices = [scenario.tariffs.prices_of(name)(0, scenario.time.steps) for name in scenario.sites]
    table, account = _settle(result, scenario, prices, billing)
    table["equalisation"] = 0.0
    notes = []
    homes = table.index
    table["alone"] = table["gain"] = table["gain_net_of_stores"] = np.nan
    is_comparable = pd.Series(alone is not None, homes)
    if alone:
        table["alone"] = _settle(alone, scenario, prices, Billing())[0][PARTS[:-1]].sum(axis=1)
        is_comparable = pd.Series(
            [serve_alike(result.by_site.loc[name], alone.by_site.loc[name]) for name in homes], homes
        )
        notes += _notes_on_the_comparison(result, alone, list(homes[~is_comparable]))
    saving = alone["total_cost"] - result["total_cost"] if alone else None
    if billing.rule == "shared-saving":
        if saving is None:
            raise InputError("shared-saving needs the same run under independent control. Use `compare`, or `bills`.")
        if not is_comparable.all():
            unlike = first_few(list(homes[~is_comparable]))
            raise InputError(f"There is no saving to share: alone, {unlike} would have other demand unmet.")
        takes_part = table["exchanged_kwh"] > _NOTHING_KWH
        shares = takes_part / takes_part.sum() if takes_part.any() else 1 / len(table)
        table["equalisation"] = table["alone"] - saving * shares - table[PARTS].sum(axis=1)
        notes += ["The street pays more than under independent control, so it is that loss that is shared."] * (
            saving < -HALF_A_CENT
        )
    table["bill"] = table[PARTS].sum(axis=1)
    if alone:
        stored = [run.by_site["total_cost"] - run.by_site["adjusted_cost"] for run in (result, alone)]
        table["gain"] = (table["alone"] - table["bill"]).where(is_comparable)
        more_stored = stored[0] - stored[1]
        in_hubs = more_stored.drop(homes).sum() * _common_shares(table)
        table["gain_net_of_stores"] = table["gain"] + more_stored[homes] + in_hubs
        if flipped := list(homes[table["gain"] * table["gain_net_of_stores"] < -(HALF_A_CENT**2)]):
            notes.append(f"Net of stores the verdict on {first_few(flipped)} is the opposite. A longer run settles it.")
    table["better_alone"] = (table["gain"] < -HALF_A_CENT).astype("boolean").where(is_comparable)
    summary = {
        "scenario": result["scenario"],
        "coordination": result["coordination"],
        "rule": billing.rule,
        "total_cost": result["total_cost"],
        "total_alone": alone["total_cost"] if alone else None,
        "joint_saving": saving if is_comparable.all() else None,
        **account,
    }
    columns = ["bill", "alone", "gain", "gain_net_of_stores", "better_alone", *PARTS, "exchanged_kwh"]
    return Bills(table[columns], pd.Series(summary, dtype=object), notes, scenario.currency)


def _notes_on_the_comparison(result: Result, alone: Result, unlike: list[str]) -> list[str]:
    notes = []
    if unlike:
        notes.append(f"Alone, {first_few(unlike)} would have more or less demand unmet, so no gain is given.")
    if alone.summary.get("overload_kwh", 0.0) > result.summary.get("overload_kwh", 0.0) + _NOTHING_KWH:
        notes.append("Independent control overloads a connection, which costs nothing in the bills alone.")
    if any(alone.summary.get(key) for key in ("voltage_violation_hours", "overcurrent_hours")):
        notes.append(
            "Independent control breaks a limit on voltage or current, which costs nothing in the bills alone."
        )
    if result.to_dict()["controllers"] != alone.to_dict()["controllers"]:
        notes.append("The dwellings' controllers are not the same in the two runs.")
    return notes


def _settle(
    result: Result, scenario: Scenario, prices: Sequence[Prices], billing: Billing
) -> tuple[pd.DataFrame, Mapping[str, float]]:
    step_h = scenario.time.step_h
    names = list(scenario.sites)
    is_home = np.arange(len(names)) < len(scenario.settings.dwellings)
    imported, exported, sent, piped = (
        result.wide(f"{flow}_kw")[names].to_numpy() * step_h for flow in ("import", "export", "to_lines", "to_pipes")
    )
    needed = imported - exported - sent
    # A hub's connection serves the street, so all that it meters is passed on.
    passed_in = imported - np.minimum(imported, np.maximum(needed, 0.0)) * is_home
    passed_out = exported - np.minimum(exported, np.maximum(-needed, 0.0)) * is_home
    traded = passed_in - passed_out - sent
    buying = np.maximum(traded, 0.0)
    selling = np.maximum(-traded, 0.0)

    import_per_kwh, export_per_kwh, chp_per_kwh, gas_per_kwh = (
        np.transpose([getattr(site_prices, key) for site_prices in prices])
        for key in ("import_per_kwh", "export_per_kwh", "export_chp_per_kwh", "gas_per_kwh")
    )

    def blended(grid_kwh: Floats, traded_kwh: Floats, grid_prices: Floats) -> Floats:
        """The price of traded power: the grid's for the part that the grid takes or gives, and else the local one."""
        share = np.minimum(1.0, grid_kwh.sum(axis=1) / np.maximum(traded_kwh.sum(axis=1), _NOTHING_KWH))
        return np.asarray(share * _mean_price(grid_prices, grid_kwh) + (1 - share) * between_neighbours)[:, None]

    forgone = np.transpose(
        [_export_price(*site_with_prices) for site_with_prices in zip(scenario.sites.values(), prices, strict=True)]
    )
    mid_market = (_mean_price(import_per_kwh, buying) + _mean_price(forgone, selling)) / 2
    between_neighbours = mid_market if billing.power_per_kwh is None else billing.power_per_kwh
    bought_per_kwh = blended(passed_in, buying, import_per_kwh)
    sold_per_kwh = blended(passed_out, selling, export_per_kwh)
    power = buying * bought_per_kwh - selling * sold_per_kwh
    if billing.heat_per_kwh is not None or not piped.any():
        heat = -piped.sum(axis=0) * (billing.heat_per_kwh or 0.0)
    elif billing.rule == "fixed":
        raise InputError("The rule fixed needs a price for the heat that was piped. Set billing.heat_per_kwh.")
    else:
        # The share of its need or surplus that a site trades with neighbours goes at their price.
        share = np.minimum(1.0, np.abs(traded) / np.maximum(np.abs(needed), _NOTHING_KWH))
        buys = share * (traded > 0)
        sells = share * (traded < 0)
        trade = PowerTrade(
            needed,
            buys * bought_per_kwh + (1 - buys) * import_per_kwh,
            sells * sold_per_kwh + (1 - sells) * forgone,
            sells * sold_per_kwh + (1 - sells) * chp_per_kwh,
        )
        heat = HeatMarket(result, scenario, gas_per_kwh, trade).payments()
    passed_cost = passed_in * import_per_kwh - passed_out * export_per_kwh
    direct = result.by_site["total_cost"][names].to_numpy() - passed_cost.sum(axis=0)
    exchanged_kwh = (np.abs(traded) + np.abs(piped)).sum(axis=0)
    table = pd.DataFrame(
        {"own": direct, "power": power.sum(axis=0), "heat": heat, "exchanged_kwh": exchanged_kwh}, names
    )
    hubs = float(table.loc[~is_home, ["own", "power"]].sum().sum())
    table = table[is_home].rename_axis("dwelling")
    common = result["total_cost"] - float(table[["own", "power", "heat"]].sum().sum())
    return table.assign(common=common * _common_shares(table)), {
        "cost_of_hubs": hubs,
        "cost_of_losses": common - hubs,
    }


def _mean_price(per_kwh: Floats, kwh: Floats) -> Floats:
    """By step, the mean of the sites' prices, weighted by their energy."""
    return np.asarray(np.average(per_kwh, axis=1, weights=kwh + 1e-12))


def _common_shares(table: pd.DataFrame) -> pd.Series:
    kwh = table["exchanged_kwh"]
    return kwh / kwh.sum() if kwh.sum() > _NOTHING_KWH else pd.Series(1 / len(kwh), kwh.index)


def _export_price(site: Site, prices: Prices) -> Floats:
    """The price that a site forgoes by selling to a neighbour, who gets its worst-paid power."""
    by_source = [prices.export_price(source) for source in ("pv", "chp") if site.grid and getattr(site, source)]
    return np.asarray(np.min(by_source or [prices.export_per_kwh], axis=0))


def alone_among(results: Mapping[str, Result], result: Result) -> Result | None:
    """The run under independent control with which `result` is to be compared."""
    label = next(label for label, other in results.items() if other is result)
    found = comparing.alone_among({label: other.to_dict() for label, other in results.items()}, label)
    return None if found is None else results[found]
