"""The Mesa agent of a dwelling or a hub."""

from dataclasses import replace

import mesa

from hearthgrid.agents.controllers.custom import Controller, Observation, ask
from hearthgrid.agents.controllers.strategy import Strategy
from hearthgrid.agents.forecasting import Forecaster
from hearthgrid.agents.plant import SiteStep
from hearthgrid.agents.problem import SiteProblem
from hearthgrid.agents.signals import Outlook, Setpoints, Terms, Window
from hearthgrid.agents.site import Site
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import Reach


class SiteAgent(mesa.Agent):  # type: ignore[misc]
    """Owns a site's state, its forecasts and its optimisation problem.

    With a user's `controller` or a built-in `strategy` it decides for itself. Otherwise it runs MPC, alone or as the
    coordination says.
    """

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        site: Site,
        *,
        time: TimeGrid,
        forecaster: Forecaster,
        controller: Controller | None = None,
        strategy: Strategy | None = None,
        is_hub: bool = False,
    ) -> None:
        super().__init__(model)
        self.name, self.site, self.controller, self.is_hub = name, site, controller, is_hub
        self.strategy, self.runs_mpc = strategy, controller is None and strategy is None
        self._time, self._forecaster = time, forecaster
        self.state = site.initial_state
        self.setpoints = Setpoints()

    def observe(self, window: Window) -> None:
        site, step_h = self.site, window.terms.step_h
        electricity_kw, heat_kw, pv_kw = (
            self._forecaster(series, window.now, window.steps, step_h)
            for series in (site.electricity_kw, site.heat_kw, site.pv_output_kw)
        )
        worth = site.stored_heat_per_kwh(window.prices)
        self.outlook = Outlook(window, self.state, electricity_kw, heat_kw, pv_kw, worth)
        if self.controller:
            time = self._time.time_at(window.now)
            seen = Observation(self.name, site, time, step_h, self.state, electricity_kw, heat_kw, pv_kw, window.prices)
            self.setpoints = ask(self.controller, seen)
        elif self.strategy:
            self.setpoints = self.strategy.decide(self.outlook)
        if not self.runs_mpc:
            self.outlook = self._as_a_load(self.outlook)

    def _as_a_load(self, outlook: Outlook) -> Outlook:
        """What others can expect of a dwelling that decides for itself: its net draw, and nothing of its heat."""
        net_kw = outlook.electricity_kw - outlook.pv_kw
        asked = self.setpoints
        net_kw[0] += max(0.0, outlook.pv_kw[0] - asked.pv_limit_kw)
        reading = self.begin_step(outlook.window.now).reading
        net_kw[0] += reading.heat_pump_kw + reading.battery_charge_kw - reading.chp_kw
        return replace(outlook, electricity_kw=net_kw, heat_kw=0 * outlook.heat_kw)

    def joint_problem(self, reach: Reach, terms: Terms) -> SiteProblem | None:
        """Its part in a plan with its neighbours, or None if it has no part in one."""
        if self.runs_mpc:
            takes_part = not self.is_hub or self.site.battery or self.site.grid
            return SiteProblem(self.name, self.site, reach, terms, is_hub=self.is_hub) if takes_part else None
        if self.site.grid:
            return None
        return SiteProblem(self.name, Site().replaced(grid=None), Reach(power_kw=reach.power_kw), terms)

    def begin_step(self, now: int) -> SiteStep:
        return SiteStep(self.site, self.state, self.setpoints, now, self._time.step_h, keeps_pv_limit=not self.runs_mpc)
