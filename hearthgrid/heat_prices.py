"""The default price of piped heat: halfway between what it really cost its senders and what it spares its receivers.

Both costs come from the run's meters. Arrays have a line for each step and a column for each site.
"""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from hearthgrid.agents.tariff import Prices
from hearthgrid.core.series import Floats
from hearthgrid.results import Result
from hearthgrid.scenarios.schema import Scenario

_NOTHING_KWH = 1e-9


def _ratio(amount: Floats, kwh: Floats) -> Floats:
    return np.asarray(amount / np.where(kwh > _NOTHING_KWH, kwh, np.inf))


@dataclass(frozen=True)
class HeatMarket:
    """`surplus_kwh` is the power that a site has to spare, and `sold_per_kwh` what that earns it."""

    result: Result
    scenario: Scenario
    prices: Prices
    surplus_kwh: Floats
    sold_per_kwh: Floats

    def payments(self) -> Floats:
        """By site, what it pays for heat less what it earns.

        No receiver pays more than its own heat would have cost. Senders get the mean of what their receivers pay, and
        half of what their own cost differs from the senders' mean.
        """
        piped_kwh, names = self._kwh("to_pipes"), list(self.scenario.sites)
        sent, taken = np.maximum(piped_kwh, 0.0), np.maximum(-piped_kwh, 0.0)
        sent_kwh, taken_kwh = sent.sum(axis=0), taken.sum(axis=0)
        cost = np.maximum(0.0, _ratio(self._cost_of_sending(sent), sent_kwh))
        spared = np.maximum(0.0, _ratio((taken * self._own_heat_per_kwh()).sum(axis=0), taken_kwh))
        payments, place = np.zeros(len(names)), {name: number for number, name in enumerate(names)}
        for group in nx.weakly_connected_components(self.scenario.network.pipe_graph):
            own = sorted(place[name] for name in group)
            if min(sent_kwh[own].sum(), taken_kwh[own].sum()) <= _NOTHING_KWH:
                continue
            mean_cost = np.average(cost[own], weights=sent_kwh[own])
            ceiling = np.nan_to_num(spared[own], nan=mean_cost)
            paid = np.minimum(ceiling, (mean_cost + ceiling) / 2)
            earned = np.average(paid, weights=taken_kwh[own]) + (cost[own] - mean_cost) / 2
            payments[own] = taken_kwh[own] * paid - sent_kwh[own] * earned
        return payments

    def _column(self, name: str) -> Floats:
        return np.asarray(self.result.wide(name)[list(self.scenario.sites)].to_numpy())

    def _kwh(self, flow: str) -> Floats:
        return self._column(f"{flow}_kw") * self.scenario.time.step_h

    @cached_property
    def _power_per_kwh(self) -> Floats:
        """What one more kWh of electricity costs a site."""
        return np.where(self.surplus_kwh > _NOTHING_KWH, self.sold_per_kwh, self.prices.import_per_kwh[:, None])

    def _cost_of_sending(self, sent_kwh: Floats) -> Floats:
        """By site. In each step it sends its dearest heat first, and what comes from its tank has its mean cost."""
        made_kwh, per_kwh = self._heat_sources()
        order = np.argsort(-per_kwh, axis=0)
        made_kwh, per_kwh = (np.take_along_axis(own, order, axis=0) for own in (made_kwh, per_kwh))
        used_kwh = np.diff(np.minimum(made_kwh.cumsum(axis=0), sent_kwh), axis=0, prepend=0.0)
        kept_kwh = made_kwh - used_kwh
        # Where it kept none of its heat, the tank was filled before the run, and its own heating would refill it.
        mean = np.where(
            kept_kwh.sum(axis=(0, 1)) > _NOTHING_KWH,
            _ratio((kept_kwh * per_kwh).sum(axis=(0, 1)), kept_kwh.sum(axis=(0, 1))),
            np.nan_to_num(self._own_heat_per_kwh().mean(axis=0)),
        )
        return np.asarray((used_kwh * per_kwh).sum(axis=(0, 1)) + (sent_kwh - used_kwh.sum(axis=0)).sum(axis=0) * mean)

    def _heat_sources(self) -> tuple[Floats, Floats]:
        """The heat that each source made, and what a kWh of it cost.

        A CHP counts as two sources: the heat whose power was sold, and that whose power replaced imports.
        """
        settings = self.scenario.settings
        tax_per_kwh = settings.tariff.carbon_tax_per_kg * settings.factors.gas_co2_kg_per_kwh
        chp_kwh, chp_heat_kwh, boiler_kwh, pump_kwh = map(
            self._kwh, ("chp", "chp_heat", "boiler_heat", "heat_pump_heat")
        )
        # Starts fall on all of a CHP's power, and not on that of their own step.
        chp_cost = self._column("cost_chp") + tax_per_kwh * self._kwh("chp_gas")
        chp_per_kwh = _ratio(chp_cost.sum(axis=0), chp_kwh.sum(axis=0))
        power_to_heat, sold_share = _ratio(chp_kwh, chp_heat_kwh), np.minimum(1.0, _ratio(self.surplus_kwh, chp_kwh))
        boiler_cost = self._column("cost_boiler") + tax_per_kwh * self._kwh("boiler_gas")
        pump_cost = self._column("cost_heat_pump") + self._kwh("heat_pump") * self._power_per_kwh
        sources = (
            (chp_heat_kwh * sold_share, (chp_per_kwh - self.sold_per_kwh) * power_to_heat),
            (chp_heat_kwh * (1 - sold_share), (chp_per_kwh - self.prices.import_per_kwh[:, None]) * power_to_heat),
            (boiler_kwh, _ratio(boiler_cost, boiler_kwh)),
            (pump_kwh, _ratio(pump_cost, pump_kwh)),
        )
        made_kwh, per_kwh = np.stack(sources, axis=1)
        return made_kwh, per_kwh

    def _own_heat_per_kwh(self) -> Floats:
        """From its boiler or heat pump, whichever is cheaper. Failing those from a lent boiler, and without gas NaN."""
        settings, gas_per_kwh, steps = self.scenario.settings, self.prices.gas_per_kwh, self.scenario.time.steps
        lent = gas_per_kwh / settings.control.conventional_boiler_efficiency
        columns = []
        for site, power_per_kwh in zip(self.scenario.sites.values(), self._power_per_kwh.T, strict=True):
            costs = []
            if site.boiler:
                costs.append(gas_per_kwh / site.boiler.efficiency + site.boiler.maintenance_per_kwh)
            if site.heat_pump:
                costs.append((power_per_kwh + site.heat_pump.maintenance_per_kwh) / site.cops.between(0, steps))
            columns.append(np.min(costs or [lent if settings.tariff.gas_per_kwh else np.full(steps, np.nan)], axis=0))
        return np.transpose(columns)
