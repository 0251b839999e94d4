"""A scenario under one coordination: all that stays the same from its first step to its last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hearthgrid.agents.controllers.tuning import CONTROLLERS, ControllerName
from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.forecasting.forecaster import Forecasters
from hearthgrid.agents.signals import Terms
from hearthgrid.agents.site import Site
from hearthgrid.agents.tariff import Tariffs
from hearthgrid.agents.windows import terms_under
from hearthgrid.coordination.conventional import conventional_site
from hearthgrid.core import registry
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.registry import Plugins, Role
from hearthgrid.core.solver import Effort
from hearthgrid.core.timegrid import steps_in
from hearthgrid.network.topology import Network
from hearthgrid.network.voltages.feeder import ring_in
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.scenarios.schema.baselines import RULE, foresight_label, is_uncertain, with_foresight, with_plain_rules
from hearthgrid.scenarios.schema.controllers import controllers_other_than_mpc, with_controller
from hearthgrid.scenarios.schema.forecasts import forecasters_of
from hearthgrid.scenarios.schema.plugins import plugins_in
from hearthgrid.scenarios.schema.scenario import (
    BUILT_IN_COORDINATIONS,
    COORDINATIONS,
    CoordinationName,
    Scenario,
    with_control,
    with_settings,
)
from hearthgrid.simulation.constraints import Applied, applied_in

# The solvers start from cold after a checkpoint, which takes as long as a few steps.
_SITE_STEPS_IN_A_SEGMENT, _SHORTEST_SEGMENT, _LONGEST_SEGMENT = 1500, 24, 384
_SITE_STEPS_OF_A_SMALL_PLAN = 100
# Values of `Terms.tie_share`. With less than the first, ADMM stops before the tie-break has an effect. The second is
# for runs in which only prices are unknown, where ties matter little.
_TIE_SHARE, _SLIGHT_TIE_SHARE = 0.02, 5e-4


def is_shared(coordination: str) -> bool:
    """Whether sites trade with each other under a coordination."""
    return coordination not in ("conventional", "independent")


@dataclass(frozen=True, eq=False)
class Case:
    """A scenario under one coordination. With `plan_once`, the whole run is planned at its start, with foresight.

    A baseline ignores the controllers that a user passes in. A plan that `is_one_of_many` gets only the search effort
    of one MPC step.
    """

    scenario: Scenario
    coordination: CoordinationName
    plan_once: bool = False
    title: str = ""
    is_baseline: bool = False
    is_one_of_many: bool = False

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
        return not self.plan_once and self.coordination != "conventional"

    @cached_property
    def forecasters(self) -> dict[str, Forecasters]:
        return forecasters_of(self.scenario, are_perfect=not self._is_controlled)

    @property
    def is_shared(self) -> bool:
        return is_shared(self.coordination)

    @property
    def plugins(self) -> Plugins:
        """The plug-ins that it uses."""
        return plugins_in(with_control(self.scenario, coordination=self.coordination).settings)

    @cached_property
    def constraints(self) -> list[Applied]:
        """The plug-in constraints that apply. Only central control can apply one that spans several sites."""
        applied = [] if self.coordination == "conventional" else list(applied_in(self.scenario))
        if (
            (joint := next((own for own in applied if own.is_joint), None))
            and self.is_shared
            and self.coordination != "central"
        ):
            raise InputError(
                f"constraints.{joint.key} spans several sites, which {self.coordination} control cannot allow for: no "
                "site sees the others' plans. Use central control, or set `each_site: true` with a limit for one site."
            )
        return [own for own in applied if not own.is_joint or self.is_shared]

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
        if self.is_shared and (ring := ring_in(self.network)):
            raise InputError(f"{self.coordination} control cannot plan on this grid. {ring}")

    @property
    def can_lose_messages(self) -> bool:
        return self.is_shared and not self.plan_once and self.scenario.settings.communication.can_fail

    @cached_property
    def sites(self) -> dict[str, Site]:
        if self.coordination != "conventional":
            return {name: site.foreseen() if self.plan_once else site for name, site in self.scenario.sites.items()}
        settings = self.scenario.settings
        efficiency, tariffs = settings.control.conventional_boiler_efficiency, self.scenario.tariffs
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
        return self.scenario.network if self.is_shared else self.unshared

    @property
    def data_end(self) -> int:
        return self.scenario.time.steps if self.plan_once else self.scenario.steps_with_data

    @cached_property
    def terms(self) -> Terms:
        settings, time = self.scenario.settings, self.scenario.time
        horizon_steps = time.steps if self.plan_once else settings.control.horizon_steps(time.step_h)
        terms = terms_under(
            self.steering_tariffs,
            time,
            self.data_end,
            horizon_steps=min(horizon_steps, self.data_end),
            terminal=settings.control.terminal,
        )
        is_small_plan = self.plan_once and time.steps * len(settings.dwellings) <= _SITE_STEPS_OF_A_SMALL_PLAN
        terms = replace(
            terms,
            co2_per_kg=self.co2_per_kg,
            replan_steps=self._replan_steps,
            forecasts_err=self._is_controlled and not settings.is_foreseen,
            is_on_off_exact=settings.control.effort == "exact" or (is_small_plan and not self.is_one_of_many),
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
            control.effort, control.gap, seconds, control.solver, plans_once=self.plan_once and not self.is_one_of_many
        )

    @property
    def segment_steps(self) -> int:
        """The number of steps between checkpoints. It depends on the scenario alone, so that the results do too.

        A segment ends where a plan is due, so a checkpoint need not hold the plans in force.
        """
        time, every = self.scenario.time, self.scenario.settings.control.checkpoint_every
        if self.plan_once:
            return time.steps
        plans = max(_SITE_STEPS_IN_A_SEGMENT // len(self.sites), _SHORTEST_SEGMENT)
        steps = min(plans * self._replan_steps, _LONGEST_SEGMENT) if every is None else steps_in(every, time.step_h)
        return max(1, math.ceil(steps / self._replan_steps)) * self._replan_steps


def cases_to_compare(
    scenario: Scenario, coordinations: Sequence[Any] | None, controllers: Sequence[Any] | None
) -> list[Case]:
    """Return the cases of a comparison. Coordinations and controllers may be given by name, or as plug-in objects."""
    if coordinations is None:
        own, usual = scenario.settings.control.coordination, COORDINATIONS
        if controllers is None and (ring := ring_in(scenario.network)):
            usual, own = usual[:2], "independent"
            scenario = replace(scenario, notes=(*scenario.notes, f"central and distributed are left out. {ring}"))
        if controllers is None and has_local_rule_to_try(scenario):
            usual = (*usual[:2], VOLT_WATT, *usual[2:])
        if controllers is None and any(applied.is_joint for applied in applied_in(scenario)):
            usual = tuple(name for name in usual if name != "distributed")
            note = "distributed: it cannot allow for a constraint that spans several sites, so it is left out."
            scenario = replace(scenario, notes=(*scenario.notes, note))
        with_controllers = "conventional", "independent" if own == "conventional" else own
        coordinations = [*usual, *[own] * (own not in COORDINATIONS)] if controllers is None else with_controllers
    chosen = _known("coordination", coordinations, (*BUILT_IN_COORDINATIONS, VOLT_WATT))
    if controllers is None:
        return [case_named(scenario, name) for name in chosen]
    scenarios = {name: with_controller(scenario, name) for name in _known("controller", controllers, CONTROLLERS)}
    controlled = [coordination for coordination in chosen if coordination != "conventional"]
    if not controlled:
        raise InputError("Conventional dwellings have no controllers to compare. Add another coordination.")
    return [Case(scenario, "conventional")] * ("conventional" in chosen) + [
        replace(case_named(variant, coordination), title=f"{coordination} {name}" if len(controlled) > 1 else name)
        for coordination in controlled
        for name, variant in scenarios.items()
    ]


def has_local_rule_to_try(scenario: Scenario) -> bool:
    """Whether the street has PV on lines with impedances, whose inverters do not follow the volt-watt rule already."""
    has_pv = any(site.of_type(Pv) for site in scenario.sites.values())
    return has_pv and bool(scenario.network.ac_connections) and scenario.settings.voltage.local_rule != VOLT_WATT


def case_named(scenario: Scenario, name: str) -> Case:
    """The case of a coordination, or with `volt-watt` that of independent control under the inverters' local rule."""
    if name != VOLT_WATT or registry.find("coordination", name):
        return Case(scenario, name)
    if not scenario.network.ac_connections:
        raise InputError("The volt-watt rule reacts to voltages, and no line of this scenario has an impedance.")
    return Case(
        with_settings(scenario, voltage=scenario.settings.voltage.replaced(local_rule=VOLT_WATT)),
        "independent",
        title=VOLT_WATT,
    )


def baselines_for(scenario: Scenario, cases: Sequence[Case]) -> list[Case]:
    """The self-consumption rule, unless it is among the cases, and MPC with foresight under each coordination."""
    coordinations = dict.fromkeys(case.coordination for case in cases if case.coordination != "conventional")
    if not coordinations:
        raise InputError("Conventional dwellings have no control to set beside baselines. Add another coordination.")
    if not is_uncertain(scenario):
        raise InputError(
            "The baselines show what a forecast costs, but this scenario already knows the future. "
            "Set control.forecast, for example to yesterday."
        )
    known, rules = with_foresight(scenario), []
    if all(case.label != RULE for case in cases):
        rules = [Case(with_controller(scenario, "self-consumption"), "independent", title=RULE, is_baseline=True)]
    return rules + [Case(known, own, title=foresight_label(own), is_baseline=True) for own in coordinations]


def equipment_under_rules(scenario: Scenario) -> Case:
    """The case in which each dwelling runs on its own under plain rules, without any optimisation."""
    return Case(with_plain_rules(scenario), "independent", is_baseline=True)


def _known(role: Role, given: Any, built_in: Sequence[str]) -> list[str]:
    found: dict[str, Any] = {}
    for own in [given] if isinstance(given, str) or callable(given) else list(given) or [""]:
        name = registry.name_of(own) if callable(own) or isinstance(own, registry.PlugIn) else own
        if not isinstance(name, str) or (name not in built_in and registry.find(role, name) is None):
            raise InputError(
                f"There is no {role} '{name}'. {suggest(str(name), [*built_in, *registry.plugged_in(role)])}"
            )
        if found.setdefault(name, plugin := registry.find(role, name)) is not plugin:
            raise InputError(f"Two of the {role}s are called '{name}'. Register each under a name of its own.")
    return list(found)
