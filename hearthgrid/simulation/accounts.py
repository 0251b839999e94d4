"""Money, CO2 and primary energy from the plant's meter readings. No figure here comes from an optimiser."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import Factors, Tariff
from hearthgrid.core.series import ZERO, Floats, Series

COSTS = (
    "cost_chp",
    "cost_boiler",
    "cost_heat_pump",
    "cost_tank",
    "cost_battery",
    "cost_pv",
    "cost_carbon_tax",
    "cost_import",
    "cost_peak",
    "cost_export",
)
"""They add up to `total_cost`. Income from exports is a negative cost."""

UNMET = ("unmet_heat_kwh", "unmet_electricity_kwh", "unmet_ev_kwh")


def serve_alike(one: Mapping[str, Any], other: Mapping[str, Any], tolerance_kwh: float = 1e-3) -> bool:
    """Whether the costs of two runs can be compared: leaving demand unmet is no saving."""
    return all(abs(one.get(key, 0.0) - other.get(key, 0.0)) <= tolerance_kwh for key in UNMET)


Columns = Mapping[str, Floats]
"""Arrays with a line for each step and a column for each site."""


class Accounts:
    def __init__(self, sites: Sequence[Site], tariff: Tariff, factors: Factors, step_h: float) -> None:
        self._sites, self._tariff, self._factors, self._step_h = sites, tariff, factors, step_h

    def _rate(self, device: str, setting: str = "maintenance_per_kwh") -> Floats:
        read = attrgetter(f"{device}.{setting}")
        return np.array([read(site) if device in site.devices else 0.0 for site in self._sites])

    def price(self, meter: Columns, first: int, stop: int) -> dict[str, Floats]:
        """The amounts in steps `first` to `stop - 1`."""
        tariff, factors, step_h = self._tariff, self._factors, self._step_h

        def by_step(series: Series) -> Floats:
            return series.between(first, stop)[:, None]

        gas_price = by_step(tariff.gas_per_kwh or ZERO)
        gas_kwh, import_kwh = ((meter["chp_gas_kw"] + meter["boiler_gas_kw"]) * step_h, meter["import_kw"] * step_h)
        co2_kg = gas_kwh * factors.gas_co2_kg_per_kwh + import_kwh * by_step(factors.grid_co2_kg_per_kwh)
        export_prices = {source: by_step(tariff.export_price(source)) for source in ("pv", "chp", "battery")}
        costs = {
            "cost_chp": (meter["chp_gas_kw"] * gas_price + meter["chp_kw"] * self._rate("chp")) * step_h
            + meter["chp_started"] * self._rate("chp", "start_cost"),
            "cost_boiler": (meter["boiler_gas_kw"] * gas_price + meter["boiler_heat_kw"] * self._rate("boiler"))
            * step_h,
            "cost_heat_pump": meter["heat_pump_kw"] * self._rate("heat_pump") * step_h,
            "cost_tank": meter["tank_kwh"] * self._rate("tank", "maintenance_per_kwh_hour") * step_h,
            "cost_battery": meter["battery_kwh"] * self._rate("battery", "maintenance_per_kwh_hour") * step_h,
            "cost_pv": meter["pv_kw"] * self._rate("pv") * step_h,
            "cost_carbon_tax": co2_kg * tariff.carbon_tax_per_kg,
            "cost_import": import_kwh * by_step(tariff.import_per_kwh),
            "cost_peak": meter["peak_rise_kw"] * tariff.peak_per_kw_month,
            "cost_export": 0.0 - self._income_per_h(meter, export_prices, by_step(tariff.export_per_kwh)) * step_h,
        }
        return {
            "total_cost": np.sum(list(costs.values()), axis=0),
            **costs,
            "co2_kg": co2_kg,
            "primary_energy_kwh": gas_kwh * factors.gas_primary_energy + import_kwh * factors.grid_primary_energy,
        }

    def _income_per_h(self, meter: Columns, prices: Mapping[str, Floats], general_price: Floats) -> Floats:
        """Exports count as the site's best-paid power first. What it only passes on earns its lowest price."""
        delivered_kw = {
            "pv": meter["pv_kw"],
            "chp": meter["chp_kw"],
            "battery": np.maximum(0.0, -meter["battery_charge_kw"]),
        }
        owns = np.array([[source in site.devices for site in self._sites] for source in prices])[:, None, :]
        price = np.where(owns, np.stack(list(prices.values())), general_price)
        lowest = np.minimum(price.min(axis=0), general_price)
        best_first = np.argsort(-price, axis=0)
        offered_kw = np.take_along_axis(np.stack([delivered_kw[source] for source in prices]), best_first, axis=0)
        sold_kw = np.diff(np.minimum(offered_kw.cumsum(axis=0), meter["export_kw"]), axis=0, prepend=0.0)
        premium = np.take_along_axis(price, best_first, axis=0) - lowest
        return np.asarray(meter["export_kw"] * lowest + (sold_kw * premium).sum(axis=0))
