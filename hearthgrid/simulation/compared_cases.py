"""Which runs a comparison makes: coordinations, controllers and baselines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hearthgrid.agents.devices.pv import Pv
from hearthgrid.agents.tuning import CONTROLLERS
from hearthgrid.coordination.registry import (
    BUILT_IN,
    COMPARED_BY_DEFAULT,
    CONVENTIONAL,
    INDEPENDENT,
    coordination_named,
)
from hearthgrid.core import registry
from hearthgrid.core.errors import InputError, suggest
from hearthgrid.core.registry import Role
from hearthgrid.network.voltages.feeder import ring_in
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.scenarios.schema.baselines import RULE, foresight_label, is_uncertain, with_foresight, with_plain_rules
from hearthgrid.scenarios.schema.controllers import with_controller
from hearthgrid.scenarios.schema.scenario import Scenario, with_settings
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.constraints import applied_in


def cases_to_compare(
    scenario: Scenario, coordinations: Sequence[Any] | None, controllers: Sequence[Any] | None
) -> list[Case]:
    """Return the cases of a comparison. Coordinations and controllers may be given by name, or as plug-in objects."""
    if coordinations is None and controllers is None:
        scenario, coordinations = _usual_coordinations(scenario)
    elif coordinations is None:
        chosen_kind = coordination_named(scenario.settings.control.coordination)
        coordinations = [CONVENTIONAL.name, (chosen_kind if chosen_kind.controls else INDEPENDENT).name]
    chosen = _known("coordination", coordinations, (*BUILT_IN, VOLT_WATT))
    if controllers is None:
        return [case_named(scenario, name) for name in chosen]
    scenarios = {name: with_controller(scenario, name) for name in _known("controller", controllers, CONTROLLERS)}
    controlled = [name for name in chosen if coordination_named(name).controls]
    if not controlled:
        raise InputError("Conventional dwellings have no controllers to compare. Add another coordination.")
    return [Case(scenario, name) for name in chosen if name not in controlled] + [
        replace(case_named(variant, coordination), title=f"{coordination} {name}" if len(controlled) > 1 else name)
        for coordination in controlled
        for name, variant in scenarios.items()
    ]


def _usual_coordinations(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The coordinations to compare if none are named, and the scenario with a note on each that is left out."""
    alone = [kind.name for kind in COMPARED_BY_DEFAULT if not kind.shares]
    alone += [VOLT_WATT] * has_local_rule_to_try(scenario)
    sharing = [kind for kind in COMPARED_BY_DEFAULT if kind.shares]
    if ring := ring_in(scenario.network):
        note = f"{' and '.join(kind.name for kind in sharing)} are left out. {ring}"
        return replace(scenario, notes=(*scenario.notes, note)), alone
    has_joint_constraint = any(applied.is_joint for applied in applied_in(scenario))
    left_out = [kind for kind in sharing if has_joint_constraint and not kind.solves_one_problem]
    notes = [
        f"{kind.name}: it cannot allow for a constraint that spans several sites, so it is left out."
        for kind in left_out
    ]
    names = alone + [kind.name for kind in sharing if kind not in left_out]
    if not (chosen := coordination_named(scenario.settings.control.coordination)).is_compared_by_default:
        names.append(chosen.name)
    return replace(scenario, notes=(*scenario.notes, *notes)) if notes else scenario, names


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
        INDEPENDENT.name,
        title=VOLT_WATT,
    )


def baselines_for(scenario: Scenario, cases: Sequence[Case]) -> list[Case]:
    """The self-consumption rule, unless it is among the cases, and MPC with foresight under each coordination."""
    coordinations = dict.fromkeys(case.coordination for case in cases if case.kind.controls)
    if not coordinations:
        raise InputError("Conventional dwellings have no control to set beside baselines. Add another coordination.")
    if not is_uncertain(scenario):
        raise InputError(
            "The baselines show what a forecast costs, but this scenario already knows the future. "
            "Set control.forecast, for example to yesterday."
        )
    known = with_foresight(scenario)
    rules = []
    if all(case.label != RULE for case in cases):
        rules = [Case(with_controller(scenario, "self-consumption"), INDEPENDENT.name, title=RULE, is_baseline=True)]
    return rules + [
        Case(known, coordination, title=foresight_label(coordination), is_baseline=True)
        for coordination in coordinations
    ]


def equipment_under_rules(scenario: Scenario) -> Case:
    """The case in which each dwelling runs on its own under plain rules, without any optimisation."""
    return Case(with_plain_rules(scenario), INDEPENDENT.name, is_baseline=True)


def _known(role: Role, given: Any, built_in: Sequence[str]) -> list[str]:
    found: dict[str, Any] = {}
    for entry in [given] if isinstance(given, str) or callable(given) else list(given) or [""]:
        name = registry.name_of(entry) if callable(entry) or isinstance(entry, registry.PlugIn) else entry
        if not isinstance(name, str) or (name not in built_in and registry.find(role, name) is None):
            raise InputError(
                f"There is no {role} '{name}'. {suggest(str(name), [*built_in, *registry.plugged_in(role)])}"
            )
        if found.setdefault(name, plugin := registry.find(role, name)) is not plugin:
            raise InputError(f"Two of the {role}s are called '{name}'. Register each under a name of its own.")
    return list(found)
