"""A scenario under one coordination: all that stays the same from its first step to its last."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from hearthgrid.agents.forecasting.forecaster import Forecasters
from hearthgrid.agents.signals.by_tariff import terms_under
from hearthgrid.agents.signals.tariff import Tariffs
from hearthgrid.agents.signals.terms import Terms
from hearthgrid.agents.site import Site
from hearthgrid.agents.tuning import ControllerName
from hearthgrid.coordination.conventional import conventional_site
from hearthgrid.coordination.registry import (
    CoordinationKind,
    MethodOptions,
    coordination_named,
)
from hearthgrid.core.errors import InputError
from hearthgrid.core.registry import Plugins
from hearthgrid.core.solving.solver import Effort
from hearthgrid.core.timegrid import steps_in
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.feeder import ring_in
from hearthgrid.scenarios.schema.baselines import is_uncertain
from hearthgrid.scenarios.schema.control import CoordinationName
from hearthgrid.scenarios.schema.controllers import controllers_other_than_mpc
from hearthgrid.scenarios.schema.forecasts import forecasters_of
from hearthgrid.scenarios.schema.plugins import maker_of, plugins_in
from hearthgrid.scenarios.schema.scenario import Scenario, with_control
from hearthgrid.simulation.constraints import Applied, applied_in
from hearthgrid.simulation.effort import MPC_STEP, SINGLE_PLAN, EffortPolicy

# The solvers start from cold after a checkpoint, which takes as long as a few steps.
_SITE_STEPS_IN_A_SEGMENT = 1500
_SHORTEST_SEGMENT = 24
_LONGEST_SEGMENT = 384
# Values of `Terms.tie_share`. With less than the first, ADMM stops before the tie-break has an effect. The second is
# for runs in which only prices are unknown, where ties matter little.
_TIE_SHARE = 0.02
_SLIGHT_TIE_SHARE = 5e-4


@dataclass(frozen=True, eq=False)
class Case:
    """A scenario under one coordination. An open-loop case is planned once, at its start, with foresight.

    A baseline ignores the controllers that a user passes in.
    """

    scenario: Scenario
    coordination: CoordinationName
    is_open_loop: bool = False
    policy: EffortPolicy = MPC_STEP
    title: str = ""
    is_baseline: bool = False

    @classmethod
    def single_plan(cls, scenario: Scenario, coordination: CoordinationName) -> "Case":
        return cls(scenario, coordination, is_open_loop=True, policy=SINGLE_PLAN)

    @cached_property
    def kind(self) -> CoordinationKind:
        return coordination_named(self.coordination)

    @property
    def label(self) -> str:
        """Its name in a comparison."""
        return self.title or self.coordination

    @cached_property
    def controllers(self) -> dict[str, ControllerName]:
        """The controller of each dwelling that does not use `mpc`. It is empty for a plan or a conventional run."""
        return controllers_other_than_mpc(self.scenario.settings) if self._is_controlled else {}

    @property
    def _is_controlled(self) -> bool:
        return not self.is_open_loop and self.kind.controls

    @cached_property
    def forecasters(self) -> dict[str, Forecasters]:
        return forecasters_of(self.scenario, are_perfect=not self._is_controlled)

    @property
    def plugins(self) -> Plugins:
        """The plug-ins that it uses."""
        return plugins_in(with_control(self.scenario, coordination=self.coordination).settings)

    @cached_property
    def constraints(self) -> list[Applied]:
        """The plug-in constraints that apply. Only central control can apply one that spans several sites."""
        applied = list(applied_in(self.scenario)) if self.kind.controls else []
        if (
            (joint := next((constraint for constraint in applied if constraint.is_joint), None))
            and self.kind.shares
            and not self.kind.solves_one_problem
        ):
            raise InputError(
                f"constraints.{joint.key} spans several sites, which {self.coordination} control cannot allow for: no "
                "site sees the others' plans. Use central control, or set `each_site: true` with a limit for one site."
            )
        return [constraint for constraint in applied if not constraint.is_joint or self.kind.shares]

    @cached_property
    def co2_per_kg(self) -> float:
        """The price of CO2 by which the objective steers plans. Nobody pays it."""
        settings = self.scenario.settings
        return settings.control.objective.co2_per_kg(settings.tariff, settings.factors, self.scenario.time.steps)

    @cached_property
    def steering_tariffs(self) -> Tariffs:
        """The tariffs as controllers see them."""
        return self.scenario.tariffs.with_dearer_co2(self.co2_per_kg)

    def refuse_what_it_cannot_plan(self) -> None:
        """Raise before anything runs, if its coordination cannot apply a constraint or plan on the grid."""
        _ = self.constraints
        if self.kind.shares and (ring := ring_in(self.network)):
            raise InputError(f"{self.coordination} control cannot plan on this grid. {ring}")

    @property
    def can_lose_messages(self) -> bool:
        return self.kind.shares and not self.is_open_loop and self.scenario.settings.communication.can_fail

    @cached_property
    def sites(self) -> dict[str, Site]:
        if self.kind.controls:
            return {name: site.foreseen() if self.is_open_loop else site for name, site in self.scenario.sites.items()}
        settings = self.scenario.settings
        efficiency = settings.control.conventional_boiler_efficiency
        tariffs = self.scenario.tariffs
        piped = {pipe.target for pipe in settings.pipes}
        return {
            name: conventional_site(
                site, efficiency, has_gas=tariffs.of(name).gas_per_kwh is not None, has_pipe=name in piped
            )
            for name, site in self.scenario.sites.items()
        }

    @cached_property
    def unshared(self) -> Network:
        return self.scenario.network.unshared(self.scenario.settings.dwellings)

    @property
    def network(self) -> Network:
        return self.scenario.network if self.kind.shares else self.unshared

    @property
    def data_end(self) -> int:
        return self.scenario.time.steps if self.is_open_loop else self.scenario.steps_with_data

    @cached_property
    def terms(self) -> Terms:
        settings = self.scenario.settings
        time = self.scenario.time
        horizon_steps = time.steps if self.is_open_loop else settings.control.horizon_steps(time.step_h)
        terms = terms_under(
            self.steering_tariffs,
            time,
            self.data_end,
            horizon_steps=min(horizon_steps, self.data_end),
            terminal=settings.control.terminal,
        )
        is_small_plan = time.steps * len(settings.dwellings) <= self.policy.exact_dwelling_steps
        terms = replace(
            terms,
            co2_per_kg=self.co2_per_kg,
            replan_steps=self._replan_steps,
            forecasts_err=self._is_controlled and not settings.is_foreseen,
            is_on_off_exact=settings.control.effort == "exact" or is_small_plan,
        )
        if not self._is_controlled or not any(site.stores_that_follow for site in self.sites.values()):
            return terms
        limits_kw = [site.grid.import_limit_kw for site in self.sites.values() if site.grid]
        limits_kw += [settings.lines[number].limit_kw for number in self.network.supply_lines(settings.dwellings)]
        return replace(
            terms,
            tie_share=_SLIGHT_TIE_SHARE * is_uncertain(self.scenario) if settings.is_foreseen else _TIE_SHARE,
            follows_meter=not settings.is_foreseen and settings.control.battery_follows == "meter",
            has_import_limit=min(limits_kw, default=0.0) < math.inf,
        )

    @property
    def rounds_set_points(self) -> bool:
        """Whether its plans treat a lowest power or the start of an appliance as a fraction, and round that."""
        devices = (device for site in self.sites.values() for device in site.devices.values())
        return not self.terms.is_on_off_exact and any(device.is_rounded_in_plans for device in devices)

    @property
    def _replan_steps(self) -> int:
        return self.scenario.settings.control.replan_steps(self.scenario.time.step_h) if self._is_controlled else 1

    @property
    def effort(self) -> Effort:
        control = self.scenario.settings.control
        seconds = float("inf") if control.time_limit is None else control.time_limit.total_seconds()
        return Effort(
            self.policy.search, self.policy.search_among_many, control.effort, control.gap, seconds, control.solver
        )

    @property
    def method_options(self) -> MethodOptions:
        settings = self.scenario.settings
        return MethodOptions(
            max_iterations=settings.control.max_iterations,
            admm=settings.control.admm,
            admm_limits=self.policy.admm,
            cold_columns=self.policy.cold_columns,
            warm_columns=self.policy.warm_columns,
            make_plugin=lambda: maker_of("coordination", self.coordination, settings)(),
        )

    @property
    def segment_steps(self) -> int:
        """The number of steps between checkpoints. It depends on the scenario alone, so that the results do too.

        A segment ends where a plan is due, so a checkpoint need not hold the plans in force.
        """
        time = self.scenario.time
        every = self.scenario.settings.control.checkpoint_every
        if self.is_open_loop:
            return time.steps
        plans = max(_SITE_STEPS_IN_A_SEGMENT // len(self.sites), _SHORTEST_SEGMENT)
        steps = min(plans * self._replan_steps, _LONGEST_SEGMENT) if every is None else steps_in(every, time.step_h)
        return max(1, math.ceil(steps / self._replan_steps)) * self._replan_steps
