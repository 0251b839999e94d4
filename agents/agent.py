"""The Mesa agent of a dwelling or a hub."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import mesa
import numpy as np

from hearthgrid.agents.controllers.custom import Controller, Observation, Observer, ask
from hearthgrid.agents.controllers.strategy import Present, Strategy
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import HEAT, POWER
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.forecasting.forecaster import Forecasters
from hearthgrid.agents.planning.problem import NO_CONSTRAINTS, SiteConstraints, SiteProblem
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings
from hearthgrid.agents.planning.stochastic.problem import StochasticProblem
from hearthgrid.agents.planning.valuation.day_after import worths_at_the_end
from hearthgrid.agents.plant.step import Reading, SiteStep
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.outlook import Outlook, OwnOutlook, Precautions
from hearthgrid.agents.signals.schedule import Schedule, SiteSetpoints
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.signals.window import Window
from hearthgrid.agents.site import Site
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import ExchangeLimits


@dataclass(frozen=True)
class ControlSetup:
    """How a site decides. A user's `controller` or a built-in `strategy` takes the place of MPC.

    With `uncertainty`, the site runs MPC against sampled futures, and a `strategy` is only the fallback for a plan that
    breaks hard limits.
    """

    forecasters: Forecasters
    controller: Controller | None = None
    strategy: Strategy | None = None
    uncertainty: UncertaintySettings | None = None
    constraints: SiteConstraints = NO_CONSTRAINTS


@dataclass(frozen=True)
class Briefing:
    """What the model tells its agents before they decide. Precautions are by site, and constraints by name.

    `due` names the dwellings that make a new plan, unless all sites do.
    """

    windows: Windows
    precautions: Mapping[str, Precautions]
    constraints: Mapping[str, OwnOutlook]
    due: frozenset[str] | None = None

    @property
    def window(self) -> Window:
        """The window at the street's prices."""
        return self.windows.street

    @property
    def calls_for_plans(self) -> bool:
        return self.due is None or bool(self.due)

    def is_due(self, site: str) -> bool:
        return self.due is None or site in self.due


class SiteAgent(mesa.Agent):  # type: ignore[misc]
    """Owns a site's state, its forecasts and its optimisation problem.

    `step` forecasts and decides, and `advance` takes the state on once the plant has balanced all sites.
    """

    def __init__(
        self, model: mesa.Model, name: str, site: Site, setup: ControlSetup, *, time: TimeGrid, seed: int, is_hub: bool
    ) -> None:
        super().__init__(model)
        self.name, self.site, self.setup, self.is_hub = name, site, setup, is_hub
        self.runs_mpc = setup.uncertainty is not None or (setup.controller is None and setup.strategy is None)
        self._time, self._seed = time, [seed, zlib.crc32(name.encode())]
        self.state = site.initial_state(time)
        self.setpoints: SiteSetpoints = {}
        self.meters: dict[str, Any] = {}
        """The site's row of the table `sites` for the last step. The model fills it only if something needs it."""
        self._setpoint_names: dict[str, list[str]] | None = None
        self._fell_back, self._observer = False, Observer(name, site)

    def __repr__(self) -> str:
        return f"<{'Hub' if self.is_hub else 'Dwelling'} '{self.name}'>"

    def step(self) -> None:
        """Forecast, and decide unless the site runs MPC. A conventional run and the replay of a plan do neither."""
        briefing = self.model.briefing
        if briefing and self.model.is_controlled and (not self.runs_mpc or briefing.is_due(self.name)):
            self.observe(briefing)

    def observe(self, briefing: Briefing) -> None:
        setup, window = self.setup, briefing.windows.of(self.name)
        self.outlook = self._forecast(window, briefing.precautions.get(self.name, Precautions()))
        if self.runs_mpc:
            own = {key: briefing.constraints[key] for key in setup.constraints.own}
            self.outlook = replace(self.outlook, constraints=own, **self._for_planning(window))
        elif setup.controller:
            self.setpoints = ask(
                setup.controller, self._observer.observation(self.outlook), self._plugin_setpoints(window.terms)
            )
        elif setup.strategy:
            self.setpoints = self._ask_rule(self._site_as_forecast() if setup.strategy.acts_on_the_forecast else None)

    def _ask_rule(self, as_forecast: Site | None) -> SiteSetpoints:
        """The rule's set-points if the forecast comes true, or without `as_forecast` for what is measured."""
        assert self.setup.strategy
        outlook = self.outlook
        present = Present.expected(outlook) if as_forecast else Present.measured(self.site, outlook.window.now)
        standing = self.setup.strategy.standing_setpoints
        return {
            **standing,
            **self.setup.strategy.decide(outlook, self._with_other_flows(present, as_forecast or self.site, standing)),
        }

    def _site_as_forecast(self) -> Site:
        """The site with each series of its devices held at the forecast of the present step."""
        devices = {
            name: self.site.devices[name].replaced(**{key: Series.constant(kw[0]) for key, kw in series.items()})
            for name, series in self.outlook.series.items()
        }
        return self.site.with_devices(devices) if devices else self.site

    def _with_other_flows(self, present: Present, site: Site, setpoints: SiteSetpoints) -> Present:
        """Add what a rule does not steer, such as a building or hot water, as a meter at the dwelling would show it."""
        if not (site.unknown_to_rules or site.optional_buses):
            return present
        step = SiteStep(site, self.state, setpoints, self.outlook.window.now, self._time, keeps_pv_limit=True)
        step.balance_own_buses(is_last=False)
        operations = [step.operations[name] for name in site.unknown_to_rules]
        operations += [mode for own in step.operations.values() for mode in own.modes]
        power_kw, heat_kw = (
            sum(own.supply_kw(bus) for own in operations if bus in own.per_kw) for bus in (POWER, HEAT)
        )
        heat_kw = max(0.0, present.heat_kw - heat_kw)
        return Present(present.electricity_kw - power_kw, heat_kw, present.pv_kw, step.operations)

    def _plugin_setpoints(self, terms: Terms) -> Mapping[str, list[str]]:
        if self._setpoint_names is None:
            problem = SiteProblem(self.name, self.site, ExchangeLimits(), terms)
            self._setpoint_names = {
                name: problem.setpoint_names(name)
                for name, device in self.site.plugins.items()
                if type(device).schedule in (Device.schedule, Store.schedule)
            }
        return self._setpoint_names

    def _forecast(self, window: Window, precautions: Precautions) -> Outlook:
        electricity_kw, heat_kw, series = self.setup.forecasters.expected(window.now, window.steps)
        pv_kw = self.site.pv_in(series, window.steps)
        state = self.site.known_state(self.state, self._time, window.now)
        return Outlook(window, state, electricity_kw, heat_kw, pv_kw, series, precautions=precautions)

    def observation(self, window: Window) -> Observation:
        """What a controller would be shown at the start of a window."""
        return self._observer.observation(self._forecast(window, Precautions()))

    def _for_planning(self, window: Window) -> dict[str, Any]:
        """The fields of an outlook that only MPC needs: sampled futures, and what the stores' energy is worth."""
        site, fields = self.site, dict[str, Any]()
        if self.setup.uncertainty:
            generator, count = np.random.default_rng([*self._seed, window.now]), self.setup.uncertainty.futures
            fields["futures"] = self.setup.forecasters.sampled(window.now, window.steps, count, generator)
        if window.terms.tie_share and site.electric_heating and site.has_only_electric_heating:
            fields["power_per_stored_heat"] = 1 / site.electric_heating.efficiency
        if window.terms.terminal == "value" and site.stores:
            fields["worths"] = worths_at_the_end(site, self.outlook, is_at_hub=self.is_hub)
        return fields

    def follow(self, schedule: Schedule | None, step: int) -> None:
        self.setpoints = schedule.at(step) if schedule else {}
        self._fell_back = bool(schedule and schedule.breaks_limits)
        if self._fell_back and self.setup.strategy:
            self.setpoints = self._ask_rule(self._site_as_forecast())

    def problem(self, site: Site, limits: ExchangeLimits, terms: Terms) -> SiteProblem:
        constraints = self.setup.constraints
        if self.setup.uncertainty:
            return StochasticProblem(self.name, site, limits, terms, self.setup.uncertainty, constraints)
        return SiteProblem(self.name, site, limits, terms, is_hub=self.is_hub, constraints=constraints)

    @property
    def joint_outlook(self) -> Outlook:
        """The site's outlook in a joint plan. Without MPC, that is its net electricity demand and no heat demand.

        A rule acts on measurements, which no plan may see. So it is asked what it would do if the forecast came true.
        """
        outlook, asked = self.outlook, self.setpoints
        if self.runs_mpc:
            return outlook
        site = self._site_as_forecast()
        if self.setup.strategy and not self.setup.controller:
            asked = self._ask_rule(site)
        step = SiteStep(site, self.state, asked, outlook.window.now, self._time, keeps_pv_limit=True)
        if site.optional_buses:
            step.balance_own_buses(is_last=False)
        net_kw, given_kw, taken_kw = outlook.electricity_kw - outlook.pv_kw, 0.0, 0.0
        for name, operation in step.operations.items():
            if name in site.generation:
                net_kw[0] += outlook.series[name][site.generation[name]][0] - operation.supply_kw(POWER)
            elif operation.per_kw.get(POWER, 0) > 0:
                given_kw += operation.supply_kw(POWER)
            elif POWER in operation.per_kw:
                taken_kw -= sum(own.supply_kw(POWER) for own in (operation, *operation.modes))
        net_kw[0] += taken_kw - given_kw
        return replace(outlook, electricity_kw=net_kw, heat_kw=0 * outlook.heat_kw)

    def joint_problem(self, limits: ExchangeLimits, terms: Terms) -> SiteProblem | None:
        """Its part in a plan with its neighbours, or None if it has no part in one."""
        if self.runs_mpc:
            takes_part = not self.is_hub or self.site.devices or self.site.grid
            return self.problem(self.site, limits, terms) if takes_part else None
        if self.site.grid:
            return None
        return SiteProblem(self.name, Site().replaced(grid=None), ExchangeLimits(power_kw=limits.power_kw), terms)

    def begin_step(self, now: int) -> SiteStep:
        self._step = SiteStep(self.site, self.state, self.setpoints, now, self._time, keeps_pv_limit=not self.runs_mpc)
        self._step.reading.fell_back = self._fell_back
        return self._step

    def advance(self) -> None:
        self.state = self._step.finish(
            begins_month=self.model.begins_month, counts_for_peak=self.model.counts_for_peak(self.name)
        )

    @property
    def reading(self) -> Reading:
        return self._step.reading
