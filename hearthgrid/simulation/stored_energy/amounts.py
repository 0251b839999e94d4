"""What it takes to make up for stored energy, in money, emissions and electricity."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.agents.signals.tariff import Factors
from hearthgrid.core.series import Floats
from hearthgrid.scenarios.schema.scenario import Scenario


class Amounts(NamedTuple):
    """The money, emissions and energy that it takes to make up for a change in stored energy.

    `inflow_kwh` is what a site takes in, from the grid or from neighbours. The credits are those for exports.
    `converted_kwh` is the electricity used by loads such as heat pumps, and `charged_kwh` by loads that store it. The
    `unmet` fields hold the energy that no source can replace.
    """

    cost: float = 0.0
    co2_kg: float = 0.0
    primary_energy_kwh: float = 0.0
    co2_credit_kg: float = 0.0
    primary_energy_credit_kwh: float = 0.0
    import_kwh: float = 0.0
    inflow_kwh: float = 0.0
    converted_kwh: float = 0.0
    charged_kwh: float = 0.0
    unmet_heat_kwh: float = 0.0
    unmet_electricity_kwh: float = 0.0
    unmet_on_other_buses_kwh: float = 0.0


def added_to_totals(amounts: Mapping[str, float]) -> dict[str, float]:
    """Return what `amounts`, keyed by the fields of `Amounts`, add to each of a run's totals."""
    co2_kg = amounts["co2_kg"]
    primary_energy_kwh = amounts["primary_energy_kwh"]
    return {
        "adjusted_cost": amounts["cost"],
        "co2_kg": co2_kg,
        "primary_energy_kwh": primary_energy_kwh,
        "co2_with_export_credit_kg": co2_kg - amounts["co2_credit_kg"],
        "primary_energy_with_export_credit_kwh": primary_energy_kwh - amounts["primary_energy_credit_kwh"],
    }


def amounts_of_flows(factors: Factors, gas_kwh: float, import_kwh: Floats, export_kwh: Floats) -> Amounts:
    """The emissions and the primary energy of some gas, and of imports and exports that are given by step."""
    grid_kg_per_kwh = factors.grid_co2_kg_per_kwh.between(0, len(import_kwh))
    return Amounts(
        co2_kg=gas_kwh * factors.gas_co2_kg_per_kwh + (import_kwh * grid_kg_per_kwh).sum(),
        primary_energy_kwh=gas_kwh * factors.gas_primary_energy + import_kwh.sum() * factors.grid_primary_energy,
        co2_credit_kg=(export_kwh * grid_kg_per_kwh).sum(),
        primary_energy_credit_kwh=export_kwh.sum() * factors.grid_primary_energy,
        import_kwh=import_kwh.sum(),
    )


class PlainSupply:
    """Power from the grid, and heat from a boiler or else a heat pump, at a scenario's mean or highest prices."""

    def __init__(self, scenario: Scenario, *, at_highest_prices: bool = False) -> None:
        self._settings = scenario.settings
        self._steps = scenario.time.steps
        factors = self._settings.factors
        pick = np.max if at_highest_prices else np.mean
        self._tariffs = tariffs = scenario.tariffs
        prices = {name: tariffs.prices_of(name)(0, self._steps) for name in (None, *tariffs.by_site)}
        self._on_the_grid = {name for reached in scenario.network.behind.values() for name in reached}
        self._sites = scenario.sites
        self._piped = {pipe.target for pipe in self._settings.pipes}
        self._gas_per_kwh = {name: float(pick(site_prices.gas_per_kwh)) for name, site_prices in prices.items()}
        self._import_per_kwh = {
            name: max(0.0, float(pick(site_prices.import_per_kwh))) for name, site_prices in prices.items()
        }
        self._kwh_of_power = Amounts(
            co2_kg=float(pick(factors.grid_co2_kg_per_kwh.between(0, self._steps))),
            primary_energy_kwh=factors.grid_primary_energy,
            import_kwh=1.0,
            inflow_kwh=1.0,
        )

    def of(self, name: str, *, power_kwh: float = 0.0, charged_kwh: float = 0.0, heat_kwh: float = 0.0) -> Floats:
        """The `Amounts` of supplying a site with this, as an array. Heat from a CHP or a pipe counts as a boiler's."""
        site = self._sites[name]
        gas_kwh = 0.0
        pump_kwh = 0.0
        unmet_kwh = 0.0
        pump = site.electric_heating
        boiler = site.gas_heating
        if pump and not boiler:
            pump_kwh = heat_kwh / float(pump.efficiencies.between(0, self._steps).mean())
        elif self._tariffs.of(name).gas_per_kwh and (boiler or site.other_heat_sources or name in self._piped):
            lent_efficiency = self._settings.control.conventional_boiler_efficiency
            gas_kwh = heat_kwh / (boiler.efficiency if boiler else lent_efficiency)
        else:
            unmet_kwh = heat_kwh
        power_kwh += pump_kwh
        payer = name if name in self._tariffs.by_site else None
        lacking_kwh = 0.0 if name in self._on_the_grid else power_kwh
        of_gas = amounts_of_flows(self._settings.factors, gas_kwh, np.zeros(0), np.zeros(0))._replace(
            cost=gas_kwh * self._gas_per_kwh[payer],
            converted_kwh=pump_kwh,
            charged_kwh=charged_kwh,
            unmet_heat_kwh=unmet_kwh,
            unmet_electricity_kwh=lacking_kwh,
        )
        kwh_of_power = self._kwh_of_power._replace(cost=self._import_per_kwh[payer])
        return np.add(of_gas, np.multiply(kwh_of_power, power_kwh - lacking_kwh + charged_kwh))
