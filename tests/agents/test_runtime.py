"""A site's runtime needs no model."""

import pickle

from pytest import approx

import hearthgrid
from hearthgrid.agents.controllers.mpc import Mpc
from hearthgrid.agents.runtime import ControlSetup, SiteRuntime
from hearthgrid.agents.signals.briefing import SiteBriefing
from hearthgrid.agents.signals.window import Window
from hearthgrid.network.topology import ExchangeLimits
from hearthgrid.simulation.case import Case
from support import house


def sent(data):
    return pickle.loads(pickle.dumps(data))


def test_a_runtime_and_all_that_it_exchanges_can_be_sent_to_another_process():
    """The battery takes 1 kWh at the low price, and gives it back at the high one."""
    battery = {"capacity_kwh": 1, "max_kw": 1, "initial_kwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    scenario = hearthgrid.load_scenario(
        house(2, tariff={"import_per_kwh": [0.1, 0.4]}, electricity_kw=2, battery=battery)
    )
    case = Case(scenario, "independent")
    setup = ControlSetup(case.forecasters["a"])
    runtime = SiteRuntime("a", case.sites["a"], setup, time=scenario.time, seed=0, is_hub=False)
    problem = sent(runtime.participant).problem(case.sites["a"], ExchangeLimits(), case.terms)
    mpc = Mpc(problem, case.terms, case.effort)
    levels_kwh = []
    for now in range(2):
        runtime = sent(runtime)
        prices = case.steering_tariffs.prices_of(None)(now, 2)
        runtime.observe(sent(SiteBriefing(Window(case.terms, now, 2 - now, prices, scenario.time, None, True, None))))
        solution = mpc.solve(sent(runtime.outlook_for_plans()))
        runtime.follow(sent(problem.schedule(solution.values)), 0)
        runtime.begin_step(now)
        runtime.finish_step()
        levels_kwh.append(runtime.state.devices["battery"]["kwh"])
    assert levels_kwh == approx([1, 0])
