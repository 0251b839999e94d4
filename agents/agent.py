"""The Mesa agent of a dwelling or a hub."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import mesa
import numpy as np

from hearthgrid.agents.controllers.custom import Controller, Observer, ask
from hearthgrid.agents.controllers.strategy import Present, Strategy
from hearthgrid.agents.forecasting.forecaster import Forecasters
from hearthgrid.agents.forecasting.naive import last_day_again
from hearthgrid.agents.plant import SiteStep
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import (
    BREAKS_LIMITS,
    Futures,
    Outlook,
    Precautions,
    Schedule,
    Setpoints,
    Terms,
    Window,
    setpoints_at,
)
from hearthgrid.agents.site import Site
from hearthgrid.agents.stochastic.futures import UncertaintySettings
from hearthgrid.agents.stochastic.problem import StochasticProblem
from hearthgrid.agents.valuation.day_after import worths_at_the_end
from hearthgrid.core.series import Floats
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import ExchangeLimits


@dataclass(frozen=True)
class ControlSetup:
    """How a site decides. A user's `controller` or a built-in `strategy` takes the place of MPC.

    With a `uncertainty`, its MPC plans against sampled futures, and a `strategy` only stands by.
    """

    forecasters: Forecasters
    controller: Controller | None = None
    strategy: Strategy | None = None
    uncertainty: UncertaintySettings | None = None


class SiteAgent(mesa.Agent):  # type: ignore[misc]
    """Owns a site's state, its forecasts and its optimisation problem."""

    def __init__(
        self, model: mesa.Model, name: str, site: Site, setup: ControlSetup, *, time: TimeGrid, seed: int, is_hub: bool
    ) -> None:
        super().__init__(model)
        self.name, self.site, self.setup, self.is_hub = name, site, setup, is_hub
        self.runs_mpc = setup.uncertainty is not None or (setup.controller is None and setup.strategy is None)
        self._time, self._seed = time, [seed, zlib.crc32(name.encode())]
        self.state = site.initial_state(time)
        self.setpoints, self._fell_back = Setpoints(), False
        self._observer = Observer(name, site)

    def observe(self, window: Window, precautions: Precautions) -> None:
        site, setup = self.site, self.setup
        electricity_kw, heat_kw, pv_kw = (own.expected(window.now, window.steps) for own in setup.forecasters)
        cop = self._expected_cop(window)
        self.outlook = Outlook(window, self.state, electricity_kw, heat_kw, pv_kw, cop=cop, precautions=precautions)
        if self.runs_mpc:
            self.outlook = replace(self.outlook, futures=self._futures(window), **self._worths())
        elif setup.controller:
            self.setpoints = ask(setup.controller, self._observer.observation(self.outlook))
        elif setup.strategy:
            self.setpoints = setup.strategy.decide(self.outlook, Present.measured(site, window.now))

    def _worths(self) -> dict[str, Any]:
        """The fields of an outlook that say what the stores' energy is worth."""
        site, outlook, worths = self.site, self.outlook, {}
        if site.heat_pump and outlook.window.terms.tie_share and not (site.boiler or site.chp):
            worths["power_per_stored_heat"] = 1 / site.heat_pump.cop
        if outlook.window.terms.terminal == "value":
            worths |= worths_at_the_end(site, outlook, is_at_hub=self.is_hub)
        return worths

    def _expected_cop(self, window: Window) -> Floats | None:
        """Unless heat is foreseen perfectly, it knows the present temperature, and expects yesterday's after that."""
        if not (self.site.heat_pump and self.site.heat_pump.cop_at_c):
            return None
        cops, now, day_steps = self.site.cops, window.now, window.terms.day_steps
        if self.setup.forecasters.heat.is_perfect or cops.is_constant:
            return cops.between(now, now + window.steps)
        return np.append(
            cops.at(now), last_day_again(cops.between(now - day_steps, now + 1), day_steps, window.steps - 1)
        )

    def _futures(self, window: Window) -> Futures | None:
        if self.setup.uncertainty is None:
            return None
        generator, count = np.random.default_rng([*self._seed, window.now]), self.setup.uncertainty.futures
        return Futures(*(own.sampled(window.now, window.steps, count, generator) for own in self.setup.forecasters))

    def follow(self, schedule: Schedule, step: int) -> None:
        self.setpoints = setpoints_at(schedule, step)
        self._fell_back = BREAKS_LIMITS in schedule and bool(schedule[BREAKS_LIMITS][0])
        if self._fell_back and self.setup.strategy:
            self.setpoints = self.setup.strategy.decide(self.outlook, Present.expected(self.outlook))

    def problem(self, site: Site, exchange_limits: ExchangeLimits, terms: Terms) -> SiteProblem:
        if self.setup.uncertainty:
            return StochasticProblem(self.name, site, exchange_limits, terms, self.setup.uncertainty)
        return SiteProblem(self.name, site, exchange_limits, terms, is_hub=self.is_hub)

    @property
    def joint_outlook(self) -> Outlook:
        """Of a dwelling that decides for itself, others expect a net draw, and nothing of its heat.

        A rule acts on what it measures, which no plan may see. So it is asked what it would do if the forecast held.
        """
        outlook, asked = self.outlook, self.setpoints
        if self.runs_mpc:
            return outlook
        if self.setup.strategy and not self.setup.controller:
            asked = self.setup.strategy.decide(outlook, Present.expected(outlook))
        net_kw = outlook.electricity_kw - outlook.pv_kw
        net_kw[0] += max(0.0, outlook.pv_kw[0] - asked.pv_limit_kw)
        reading = SiteStep(self.site, self.state, asked, outlook.window.now, self._time, keeps_pv_limit=True).reading
        net_kw[0] += reading.heat_pump_kw + reading.battery_charge_kw + reading.ev_charge_kw - reading.chp_kw
        return replace(outlook, electricity_kw=net_kw, heat_kw=0 * outlook.heat_kw)

    def joint_problem(self, exchange_limits: ExchangeLimits, terms: Terms) -> SiteProblem | None:
        """Its part in a plan with its neighbours, or None if it has no part in one."""
        if self.runs_mpc:
            takes_part = not self.is_hub or self.site.battery or self.site.grid
            return self.problem(self.site, exchange_limits, terms) if takes_part else None
        if self.site.grid:
            return None
        return SiteProblem(
            self.name, Site().replaced(grid=None), ExchangeLimits(power_kw=exchange_limits.power_kw), terms
        )

    def begin_step(self, now: int) -> SiteStep:
        step = SiteStep(self.site, self.state, self.setpoints, now, self._time, keeps_pv_limit=not self.runs_mpc)
        step.reading.fell_back = self._fell_back
        return step
