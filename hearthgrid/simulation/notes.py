"""What the reader of a run's figures should know."""

from collections.abc import Mapping
from typing import Any

from hearthgrid.agents.agent import SiteAgent
from hearthgrid.agents.controllers.choices import STRATEGIES
from hearthgrid.agents.controllers.tuning import CONTROLLERS
from hearthgrid.core.errors import first_few
from hearthgrid.scenarios.schema.controllers import controllers_other_than_mpc
from hearthgrid.simulation.case import Case

_KINDS_OF_MPC = set(CONTROLLERS) - STRATEGIES.keys()
_NOTABLE_SHARE = 0.1


def on_the_use_of_stores(case: Case, summary: Mapping[str, Any]) -> list[str]:
    """Stored energy is valued by its best use, alike for all runs. Only MPC that sees its own meter makes that use."""
    unsure = sorted({own for own in summary["controllers"].values() if own not in _KINDS_OF_MPC})
    if case.coordination == "independent" and case.network.supply_lines(case.scenario.settings.dwellings):
        unsure.append("independent control behind a shared connection")
    costs = [summary["adjusted_cost"], *(way["adjusted_cost"] for way in summary["store_sensitivity"].values())]
    if not unsure or max(costs) - min(costs) <= _NOTABLE_SHARE * max(map(abs, costs)):
        return []
    return [
        f"{first_few(unsure)}: the cost net of stores assumes that stored energy is used as well as it can be, which "
        f"this control may not do. It could lie anywhere from {min(costs):z,.2f} to {max(costs):z,.2f}, and savings "
        "change with it. A longer run settles it."
    ]


def notes_on(case: Case, agents: Mapping[str, SiteAgent]) -> list[str]:
    """`agents` are as the run has left them."""
    settings, notes = case.scenario.settings, list(case.scenario.notes)
    control = settings.control
    lent, enlarged, short = [], [], []
    for name, agent in agents.items():
        site, written = agent.site, case.scenario.sites[name].boiler
        if site.boiler and written is None:
            lent.append(name)
        elif site.boiler and written and site.boiler.max_kw > written.max_kw:
            enlarged.append(name)
        levels = (site.tank, agent.state.tank_kwh), (site.battery, agent.state.battery_kwh)
        if any(store and kwh < min(store.start_kwh, store.capacity_kwh) - 1e-3 for store, kwh in levels):
            short.append(name)
    if lent:
        efficiency = control.conventional_boiler_efficiency
        notes.append(f"conventional: a boiler of efficiency {efficiency} is lent to {first_few(lent)}.")
    if enlarged:
        notes.append(f"conventional: the boiler is enlarged to the peak demand in {first_few(enlarged)}.")
    if short and control.terminal == "restore":
        notes.append(f"{case.label}: a store ends below its initial level in {first_few(short)}.")
    if case.can_lose_messages and case.coordination == "distributed":
        has_failed = any(outage.coordinator for outage in settings.communication.outages)
        notes += ["distributed: a dwelling takes over from the coordinator while that is down."] * has_failed
    if case.plan_once and not control.is_foreseen:
        notes.append("control.forecast: a plan knows the whole future, so this is not used.")
    if case.plan_once and settings.tariff.prices_known_from:
        notes.append("tariff.prices_known_from: a plan knows the whole future, so this is not used.")
    if case.plan_once and settings.communication.can_fail:
        notes.append("communication: a plan is made once and loses no messages, so this is not used.")
    if case.plan_once and controllers_other_than_mpc(settings):
        notes.append("controller: a plan optimises every dwelling, so this is not used. `run` uses it.")
    time = case.scenario.time
    if (
        settings.tariff.peak_per_kw_month
        and len(time.month_starts(0, 1) + time.month_starts(time.steps, time.steps + 1)) < 2
    ):
        notes.append("tariff.peak_per_kw_month: the run covers part of a month, and pays for its peak in full.")
    return notes
