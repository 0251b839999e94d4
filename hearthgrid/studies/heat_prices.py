"""The default price of piped heat: halfway between what it cost its senders and what it saves its receivers.

Both costs come from the run's meters. Arrays have a row for each step and a column for each site.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from hearthgrid.agents.devices.meters import GAS, HEAT, HOT_WATER, LEVEL, POWER
from hearthgrid.core.series import Floats
from hearthgrid.results.runs import Result
from hearthgrid.scenarios.schema.scenario import Scenario
from hearthgrid.simulation.columns import Layout, has_cost

_NOTHING_KWH = 1e-9


def _ratio(amount: Floats, kwh: Floats) -> Floats:
    return np.asarray(amount / np.where(kwh > _NOTHING_KWH, kwh, np.inf))


def _in_turn(kwh: Floats, offered_kwh: Floats, rank: Floats) -> Floats:
    """How much of `kwh` falls to each source, if those of the lowest rank go first. Sources are the first axis."""
    order = np.argsort(rank, axis=0)
    sums_kwh = np.minimum(np.take_along_axis(offered_kwh, order, axis=0).cumsum(axis=0), kwh)
    return np.take_along_axis(np.diff(sums_kwh, axis=0, prepend=0.0), np.argsort(order, axis=0), axis=0)


@dataclass(frozen=True)
class PowerTrade:
    """Each site's trade in power. `needed_kwh` is the energy that it lacks, and is negative for a surplus.

    The prices per kWh are those at which it buys, sells, and sells its CHP's power.
    """

    needed_kwh: Floats
    bought_per_kwh: Floats
    sold_per_kwh: Floats
    chp_sold_per_kwh: Floats


@dataclass(frozen=True)
class HeatMarket:
    result: Result
    scenario: Scenario
    gas_per_kwh: Floats
    power: PowerTrade

    def payments(self) -> Floats:
        """By site, what it pays for heat less what it earns.

        No receiver pays more than its own heat would have cost. Senders get the mean of what their receivers pay, and
        half of what their own cost differs from the senders' mean.
        """
        piped_kwh = self._kwh("to_pipes")
        names = list(self.scenario.sites)
        sent = np.maximum(piped_kwh, 0.0)
        taken = np.maximum(-piped_kwh, 0.0)
        sent_kwh = sent.sum(axis=0)
        taken_kwh = taken.sum(axis=0)
        cost = np.maximum(0.0, _ratio(self._cost_of_sending(sent), sent_kwh))
        spared = np.maximum(0.0, _ratio(self._cost_of_making(taken), taken_kwh))
        payments = np.zeros(len(names))
        place = {name: number for number, name in enumerate(names)}
        for group in nx.weakly_connected_components(self.scenario.network.pipe_graph):
            members = sorted(place[name] for name in group)
            if min(sent_kwh[members].sum(), taken_kwh[members].sum()) <= _NOTHING_KWH:
                continue
            mean_cost = np.average(cost[members], weights=sent_kwh[members])
            ceiling = np.nan_to_num(spared[members], nan=mean_cost)
            paid = np.minimum(ceiling, (mean_cost + ceiling) / 2)
            earned = np.average(paid, weights=taken_kwh[members]) + (cost[members] - mean_cost) / 2
            payments[members] = taken_kwh[members] * paid - sent_kwh[members] * earned
        return payments

    def _column(self, name: str) -> Floats:
        return np.asarray(self.result.wide(name)[list(self.scenario.sites)].to_numpy())

    def _kwh(self, flow: str) -> Floats:
        return self._column(f"{flow}_kw") * self.scenario.time.step_h

    def _cost_of_sending(self, sent_kwh: Floats) -> Floats:
        """Return each site's cost of the heat that it sent.

        A step's most expensive heat counts as sent first. Heat from the tank costs the mean of the heat that was kept.
        """
        made_kwh, per_kwh = self._heat_sources()
        used_kwh = _in_turn(sent_kwh, made_kwh, -per_kwh)
        kept_kwh = made_kwh - used_kwh
        # If a site kept none of its heat, its tank was filled before the run: use the cost of refilling it.
        mean = np.where(
            kept_kwh.sum(axis=(0, 1)) > _NOTHING_KWH,
            _ratio((kept_kwh * per_kwh).sum(axis=(0, 1)), kept_kwh.sum(axis=(0, 1))),
            np.nan_to_num(_ratio(self._cost_of_making(sent_kwh), sent_kwh.sum(axis=0))),
        )
        return np.asarray((used_kwh * per_kwh).sum(axis=(0, 1)) + (sent_kwh - used_kwh.sum(axis=0)).sum(axis=0) * mean)

    def _heat_sources(self) -> tuple[Floats, Floats]:
        """The heat that each source made, and what a kWh of it cost.

        A CHP counts as two sources: the heat whose power was sold, and that whose power the site would have bought.
        Likewise a heat pump runs on power that was bought, or on power that the site would have sold.
        """
        settings = self.scenario.settings
        tax_per_kwh = settings.tariff.carbon_tax_per_kg * settings.factors.gas_co2_kg_per_kwh
        chp_kwh, chp_heat_kwh, boiler_kwh, pump_kwh = map(
            self._kwh, ("chp", "chp_heat", "boiler_heat", "heat_pump_heat")
        )
        # Start-up costs are spread over all of a CHP's output, not only over the step of the start.
        chp_cost = self._column("cost_chp") + tax_per_kwh * self._kwh("chp_gas")
        chp_per_kwh = _ratio(chp_cost.sum(axis=0), chp_kwh.sum(axis=0))
        power = self.power
        power_to_heat = _ratio(chp_kwh, chp_heat_kwh)
        sold_share = _ratio(-power.needed_kwh, chp_kwh).clip(0, 1)
        boiler_cost = self._column("cost_boiler") + tax_per_kwh * self._kwh("boiler_gas")
        upkeep = self._column("cost_heat_pump")
        pump_power_kwh = self._kwh("heat_pump")
        own_share = 1 - _ratio(power.needed_kwh, pump_power_kwh).clip(0, 1)
        own_share = np.minimum(own_share, _ratio(chp_kwh + self._kwh("pv"), pump_power_kwh))
        pumped_kwh = pump_kwh + sum(self._kwh_if_any(f"heat_pump_{use}_kw") for use in ("hot_water", "cooling"))
        sources = (
            (chp_heat_kwh * sold_share, (chp_per_kwh - power.chp_sold_per_kwh) * power_to_heat),
            (chp_heat_kwh * (1 - sold_share), (chp_per_kwh - power.bought_per_kwh) * power_to_heat),
            (boiler_kwh, _ratio(boiler_cost, boiler_kwh + self._kwh_if_any("boiler_hot_water_kw"))),
            (pump_kwh * own_share, _ratio(upkeep + pump_power_kwh * power.sold_per_kwh, pumped_kwh)),
            (pump_kwh * (1 - own_share), _ratio(upkeep + pump_power_kwh * power.bought_per_kwh, pumped_kwh)),
            *self._other_sources(tax_per_kwh),
        )
        made_kwh, per_kwh = np.stack(sources, axis=1)
        return made_kwh, per_kwh

    @property
    def _marginal_power_per_kwh(self) -> Floats:
        """What one more kWh of electricity costs each site: a lost sale if it has a surplus, and else a purchase."""
        power = self.power
        return np.where(power.needed_kwh < -_NOTHING_KWH, power.sold_per_kwh, power.bought_per_kwh)

    def _kwh_if_any(self, column: str) -> Floats:
        """The energy of a flow by step and site, or zeros if the street has no such column."""
        is_there = column in Layout(self.scenario.sites.values()).site_columns
        return self._column(column) * self.scenario.time.step_h if is_there else np.zeros(self.power.needed_kwh.shape)

    def _other_sources(self, tax_per_kwh: float) -> Iterator[tuple[Floats, Floats]]:
        """Yield the heat in kWh of each heater or plug-in that is not a store, and its cost per kWh net of power."""
        power_per_kwh = self._marginal_power_per_kwh
        for kind in Layout(self.scenario.sites.values()).others:
            if kind.supplies(HEAT) and LEVEL not in kind.meters:
                kwh = {bus: sign * self._kwh_if_any(kind.column_of(key)) for key, bus, sign in kind.metered_flows}
                cost = self._column(f"cost_{kind.kind}") if has_cost(kind) else 0.0
                cost = cost - tax_per_kwh * kwh.get(GAS, 0.0) - power_per_kwh * kwh.get(POWER, 0.0)
                yield np.maximum(0.0, kwh[HEAT]), _ratio(cost, kwh[HEAT] + np.maximum(0.0, kwh.get(HOT_WATER, 0.0)))

    def _cost_of_making(self, heat_kwh: Floats) -> Floats:
        """Return each site's cost of making `heat_kwh` more with its boiler's and heat pump's spare capacity.

        The cheaper of the two goes first, and heat beyond their capacity costs as much as from the dearer. A site with
        neither is priced as if it had a conventional boiler, or as NaN if the tariff has no gas.
        """
        settings = self.scenario.settings
        time = self.scenario.time
        gas_per_kwh = self.gas_per_kwh
        power_per_kwh = self._marginal_power_per_kwh
        most_kw = np.zeros((2, *heat_kwh.shape))
        per_kwh = np.full((2, *heat_kwh.shape), -np.inf)
        for number, site in enumerate(self.scenario.sites.values()):
            if boiler := site.gas_heating:
                most_kw[0, :, number] = boiler.max_kw
                per_kwh[0, :, number] = gas_per_kwh[:, number] / boiler.efficiency + boiler.maintenance_per_kwh
            if pump := site.electric_heating:
                cops = pump.efficiencies.between(0, time.steps)
                most_kw[1, :, number] = pump.max_kw * cops
                per_kwh[1, :, number] = (power_per_kwh[:, number] + pump.maintenance_per_kwh) / cops
        has_gas = [self.scenario.tariffs.of(name).gas_per_kwh is not None for name in self.scenario.sites]
        lent = np.where(has_gas, gas_per_kwh / settings.control.conventional_boiler_efficiency, np.nan)
        dearest = np.where(np.isfinite(per_kwh).any(axis=0), per_kwh.max(axis=0), lent)
        per_kwh = np.where(np.isfinite(per_kwh), per_kwh, 0.0)
        made_kwh = np.array([self._kwh("boiler_heat"), self._kwh("heat_pump_heat")])
        used_kwh = _in_turn(heat_kwh, np.maximum(0.0, most_kw * time.step_h - made_kwh), per_kwh)
        cost = (used_kwh * per_kwh).sum(axis=0) + (heat_kwh - used_kwh.sum(axis=0)) * dearest
        return np.asarray(cost.sum(axis=0))
