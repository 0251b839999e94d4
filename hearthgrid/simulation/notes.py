"""What the reader of a run's results should know."""

from collections.abc import Iterator, Mapping
from typing import Any

from hearthgrid.agents.controllers.choices import STRATEGIES
from hearthgrid.agents.devices.boiler import Boiler
from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.devices.store import Store
from hearthgrid.agents.runtime import SiteRuntime
from hearthgrid.agents.tuning import CONTROLLERS
from hearthgrid.coordination.registry import (
    INDEPENDENT,
)
from hearthgrid.core.errors import counted, first_few
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.scenarios.schema.controllers import controllers_other_than_mpc
from hearthgrid.scenarios.schema.settings import ScenarioSettings
from hearthgrid.simulation.accounts import unmet_among
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.constraints import applied_in

_KINDS_OF_MPC = set(CONTROLLERS) - STRATEGIES.keys()
_NOTABLE_SHARE = 0.1
_NOTABLE_KWH = 0.01


def on_the_use_of_stores(case: Case, summary: Mapping[str, Any]) -> list[str]:
    """A note where a run's control may not use stored energy as well as the correction of its results assumes."""
    unsure = sorted({controller for controller in summary["controllers"].values() if controller not in _KINDS_OF_MPC})
    if case.kind is INDEPENDENT and case.network.supply_lines(case.scenario.settings.dwellings):
        unsure.append(f"{VOLT_WATT if case.label == VOLT_WATT else 'independent'} control behind a shared connection")
    costs = [summary["adjusted_cost"], *(way["adjusted_cost"] for way in summary["store_sensitivity"].values())]
    if not unsure or max(costs) - min(costs) <= _NOTABLE_SHARE * max(map(abs, costs)):
        return []
    return [
        f"{first_few(unsure)}: the cost net of stores assumes that stored energy is used as well as it can be, which "
        f"this control may not do. It could lie anywhere from {min(costs):z,.2f} to {max(costs):z,.2f}, and savings "
        "change with it. A longer run settles it."
    ]


def on_rounding_at_limits(case: Case, summary: Mapping[str, Any]) -> list[str]:
    """A note where demand may be unmet only because the fast search rounds what devices can do."""
    if not (
        summary.get("safeguard_kwh")
        and any(summary[key] > _NOTABLE_KWH for key in unmet_among(summary))
        and case.rounds_set_points
    ):
        return []
    return [
        f"{case.label}: plans round the lowest powers of devices and the starts of appliances. At the grid's limits "
        "that can leave demand unmet which `control.effort: exact` would serve."
    ]


def on_convergence(case: Case, summary: Mapping[str, Any]) -> list[str]:
    """Notes where the results may show the weakness of the negotiation, and not that of distributed control as such."""
    notes = []
    of_all = f"of {counted(summary['plans'], 'plan')}"
    if count := summary["unconverged_plans"]:
        notes.append(
            f"{case.label}: the negotiation did not converge in {count:,} {of_all}. They were settled from where "
            "it stopped, and may cost more than they need to. See `unconverged` and `gap` in the table of steps."
            + " No negotiation converges where demand cannot be served within the grid's limits."
            * bool(case.network.ac_connections)
        )
    if (count := summary["plans_left_alone"]) and summary["unconverged_plans"]:
        notes.append(
            f"{case.label}: in {count:,} {of_all} the sites kept their own plans, since no cheaper one was agreed."
        )
    return notes


def notes_on(case: Case, runtimes: Mapping[str, SiteRuntime]) -> list[str]:
    """The notes of a finished run. `runtimes` are as the run has left them."""
    settings = case.scenario.settings
    notes = list(case.scenario.notes)
    control = settings.control
    kind = case.kind
    lent = []
    enlarged = []
    short = []
    for name, runtime in runtimes.items():
        kw, written_kw = (
            [boiler.max_kw for boiler in site.of_type(Boiler).values()]
            for site in (runtime.site, case.scenario.sites[name])
        )
        if kw and not written_kw:
            lent.append(name)
        elif sum(kw) > sum(written_kw):
            enlarged.append(name)
        levels = ((store, runtime.state.devices[key][LEVEL]) for key, store in runtime.site.of_type(Store).items())
        if any(kwh < min(store.start_kwh, store.capacity_kwh) - 1e-3 for store, kwh in levels):
            short.append(name)
    if lent:
        efficiency = control.conventional_boiler_efficiency
        notes.append(f"conventional: a boiler of efficiency {efficiency} is lent to {first_few(lent)}.")
    if enlarged:
        notes.append(f"conventional: the boiler is enlarged to the peak demand in {first_few(enlarged)}.")
    if short and control.terminal == "restore":
        notes.append(f"{case.label}: a store ends below its initial level in {first_few(short)}.")
    if case.can_lose_messages and kind.survives_its_coordinator:
        has_failed = any(outage.coordinator for outage in settings.communication.outages)
        notes += [f"{kind.name}: a dwelling takes over from the coordinator while that is down."] * has_failed
    if not control.admm.is_self_tuning and kind.shares and kind.is_divisible and not kind.reads_admm_settings:
        notes.append(f"control.admm: only distributed control uses it, and {kind.name} does not.")
    if kind.note_on_impedances and case.network.ac_connections:
        notes.append(f"{kind.name}: {kind.note_on_impedances}")
    if case.is_open_loop:
        notes += _on_keys_that_a_plan_ignores(settings)
    time = case.scenario.time
    if (
        case.scenario.tariffs.charge_for_peaks
        and len(time.month_starts(0, 1) + time.month_starts(time.steps, time.steps + 1)) < 2
    ):
        notes.append("tariff.peak_per_kw_month: the run covers part of a month, and pays for its peak in full.")
    return notes + list(dict.fromkeys([*_on_plugged_in_devices(case, runtimes), *_on_constraints(case, runtimes)]))


def _on_keys_that_a_plan_ignores(settings: ScenarioSettings) -> Iterator[str]:
    if not settings.is_foreseen:
        yield "control.forecast: a plan knows the whole future, so this is not used."
    if settings.tariff.prices_known_from:
        yield "tariff.prices_known_from: a plan knows the whole future, so this is not used."
    if settings.control.replan_every:
        yield "control.replan_every: a plan is made once, so this is not used."
    if settings.communication.can_fail:
        yield "communication: a plan is made once and loses no messages, so this is not used."
    if controllers_other_than_mpc(settings):
        yield "controller: a plan optimises every dwelling, so this is not used. `run` uses it."


def _on_plugged_in_devices(case: Case, runtimes: Mapping[str, SiteRuntime]) -> Iterator[str]:
    for name, runtime in runtimes.items():
        for key, device in case.scenario.sites[name].plugins.items():
            if key not in runtime.site.devices:
                yield f"conventional: the device {device.kind} is left out, as its `under_conventional` says."
                continue
            is_unplanned = runtime.is_hub and not case.kind.shares
            is_unknown_to_rules = (
                runtime.setup.strategy and not runtime.runs_mpc and key in runtime.site.unknown_to_rules
            )
            if not case.kind.controls:
                yield f"conventional: the device {device.kind} stays in the baseline, and runs without set-points."
            elif is_unplanned or is_unknown_to_rules:
                yield f"{case.label}: the device {device.kind} runs without set-points where no MPC plans for it."
            first, last = device.initial_state(case.scenario.time), runtime.state.devices[key]
            if key in runtime.site.stores or device.stored_electricity_kwh(first) is not None:
                continue
            # A state that ends as a whole number or a flag is a count or a switch, and no energy.
            for level in (
                variable
                for variable in first
                if isinstance(last[variable], float) and abs(last[variable] - first[variable]) > 1e-3
            ):
                yield (
                    f"{device.kind}: its `{level}` ends at another value than it began with. If that stands for stored "
                    "energy, adjusted_cost and savings do not allow for it. Define `stored_electricity_kwh`."
                )


def _on_constraints(case: Case, runtimes: Mapping[str, SiteRuntime]) -> Iterator[str]:
    for applied in applied_in(case.scenario):
        if not case.kind.controls or (applied.is_joint and not case.kind.shares):
            yield f"{case.label}: constraints.{applied.key} is not applied, since no plan spans its sites."
        elif not all(runtimes[name].runs_mpc for name in applied.sites):
            yield f"{case.label}: constraints.{applied.key} does not steer the dwellings that do not run MPC."
        if applied.is_joint and case.can_lose_messages:
            yield f"{case.label}: constraints.{applied.key} does not steer a dwelling while it cannot be reached."
