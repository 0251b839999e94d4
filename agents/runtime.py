"""A dwelling or a hub while it runs: its series, forecasters, controller and state.

A runtime knows no model and no neighbour. It takes and returns plain data, so it can live in any process.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.agents.controllers.custom import Controller, Observation, Observer, ask
from hearthgrid.agents.controllers.strategy import Present, Strategy
from hearthgrid.agents.devices.base import Device
from hearthgrid.agents.devices.meters import HEAT, POWER
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.forecasting.forecaster import Forecasters
from hearthgrid.agents.planning.participant import Participant
from hearthgrid.agents.planning.problem import NO_CONSTRAINTS, SiteConstraints, SiteProblem
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings
from hearthgrid.agents.planning.valuation.day_after import worths_at_the_end
from hearthgrid.agents.plant.step import Reading, SiteStep
from hearthgrid.agents.signals.briefing import SiteBriefing
from hearthgrid.agents.signals.outlook import Outlook, Precautions
from hearthgrid.agents.signals.schedule import Schedule, SiteSetpoints
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.signals.window import Window
from hearthgrid.agents.site import Site
from hearthgrid.core.periods import Period, steps_within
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


class SiteRuntime:
    """In each step it is told to `observe`, to `follow` a plan, and to `begin_step` and `finish_step` in the plant.

    `peak_hours` are the hours in which its import counts towards a peak charge. If there are none, all hours count.
    """

    def __init__(
        self,
        name: str,
        site: Site,
        setup: ControlSetup,
        *,
        time: TimeGrid,
        seed: int,
        is_hub: bool,
        peak_hours: Sequence[Period] = (),
    ) -> None:
        self.name = name
        self.site = site
        self.setup = setup
        self.is_hub = is_hub
        self.runs_mpc = setup.uncertainty is not None or (setup.controller is None and setup.strategy is None)
        self.state = site.initial_state(time)
        self.setpoints: SiteSetpoints = {}
        self._time = time
        self._peak_hours = peak_hours
        self._seed = [seed, zlib.crc32(name.encode())]
        self._setpoint_names: dict[str, list[str]] | None = None
        self._fell_back = False
        self._observer = Observer(name, site)

    @property
    def participant(self) -> Participant:
        """All that a coordination may know of the site before the run."""
        return Participant(
            self.name, self.site, self.is_hub, self.runs_mpc, self.setup.uncertainty, self.setup.constraints
        )

    def observe(self, briefing: SiteBriefing) -> None:
        """Forecast the window. A site that does not run MPC also decides its set-points."""
        setup = self.setup
        window = briefing.window
        self._outlook = self._forecast(window, briefing.precautions)
        if self.runs_mpc:
            constraints = {key: briefing.constraints[key] for key in setup.constraints.of_the_site}
            self._outlook = replace(self._outlook, constraints=constraints, **self._for_planning(window))
        elif setup.controller:
            self.setpoints = ask(
                setup.controller, self._observer.observation(self._outlook), self._plugin_setpoints(window.terms)
            )
        elif setup.strategy:
            self.setpoints = self._ask_rule(self._site_as_forecast() if setup.strategy.acts_on_the_forecast else None)

    def _ask_rule(self, as_forecast: Site | None) -> SiteSetpoints:
        """The rule's set-points if the forecast comes true, or without `as_forecast` for what is measured."""
        assert self.setup.strategy
        outlook = self._outlook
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
            for name, series in self._outlook.series.items()
        }
        return self.site.with_devices(devices) if devices else self.site

    def _with_other_flows(self, present: Present, site: Site, setpoints: SiteSetpoints) -> Present:
        """Add what a rule does not steer, such as a building or hot water, as a meter at the dwelling would show it."""
        if not (site.unknown_to_rules or site.optional_buses):
            return present
        step = SiteStep(site, self.state, setpoints, self._outlook.window.now, self._time, keeps_pv_limit=True)
        step.balance_own_buses(is_last=False)
        operations = [step.operations[name] for name in site.unknown_to_rules]
        operations += [mode for operation in step.operations.values() for mode in operation.modes]
        power_kw, heat_kw = (
            sum(operation.supply_kw(bus) for operation in operations if bus in operation.per_kw)
            for bus in (POWER, HEAT)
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
        site = self.site
        fields = dict[str, Any]()
        if self.setup.uncertainty:
            generator = np.random.default_rng([*self._seed, window.now])
            count = self.setup.uncertainty.futures
            fields["futures"] = self.setup.forecasters.sampled(window.now, window.steps, count, generator)
        if window.terms.tie_share and site.electric_heating and site.has_only_electric_heating:
            fields["power_per_stored_heat"] = 1 / site.electric_heating.efficiency
        if window.terms.terminal == "value" and site.stores:
            fields["worths"] = worths_at_the_end(site, self._outlook, is_at_hub=self.is_hub)
        return fields

    def follow(self, schedule: Schedule | None, step: int) -> None:
        self.setpoints = schedule.at(step) if schedule else {}
        self._fell_back = bool(schedule and schedule.breaks_limits)
        if self._fell_back and self.setup.strategy:
            self.setpoints = self._ask_rule(self._site_as_forecast())

    def outlook_for_plans(self) -> Outlook:
        """What it has last observed. Without MPC, that is its net electricity demand and no heat demand.

        A rule acts on measurements, which no plan may see. So it is asked what it would do if the forecast came true.
        """
        outlook = self._outlook
        asked = self.setpoints
        if self.runs_mpc:
            return outlook
        site = self._site_as_forecast()
        if self.setup.strategy and not self.setup.controller:
            asked = self._ask_rule(site)
        step = SiteStep(site, self.state, asked, outlook.window.now, self._time, keeps_pv_limit=True)
        if site.optional_buses:
            step.balance_own_buses(is_last=False)
        net_kw = outlook.electricity_kw - outlook.pv_kw
        given_kw = 0.0
        taken_kw = 0.0
        for name, operation in step.operations.items():
            if name in site.generation:
                net_kw[0] += outlook.series[name][site.generation[name]][0] - operation.supply_kw(POWER)
            elif operation.per_kw.get(POWER, 0) > 0:
                given_kw += operation.supply_kw(POWER)
            elif POWER in operation.per_kw:
                taken_kw -= sum(point.supply_kw(POWER) for point in (operation, *operation.modes))
        net_kw[0] += taken_kw - given_kw
        return replace(outlook, electricity_kw=net_kw, heat_kw=0 * outlook.heat_kw)

    def begin_step(self, now: int) -> SiteStep:
        self._now = now
        self._step = SiteStep(self.site, self.state, self.setpoints, now, self._time, keeps_pv_limit=not self.runs_mpc)
        self._step.reading.fell_back = self._fell_back
        return self._step

    def finish_step(self) -> None:
        """Take the state on, once the plant has balanced all sites."""
        now = self._now
        counts_for_peak = not self._peak_hours or bool(steps_within(self._peak_hours, self._time, now, now + 1)[0])
        begins_month = bool(self._time.month_starts(now, now + 1))
        self.state = self._step.finish(begins_month=begins_month, counts_for_peak=counts_for_peak)

    @property
    def reading(self) -> Reading:
        return self._step.reading
