import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import hearthgrid
from hearthgrid.agents.controllers.mpc import Mpc
from hearthgrid.agents.planning.stochastic.futures import UncertaintySettings
from hearthgrid.agents.planning.stochastic.problem import StochasticProblem
from hearthgrid.agents.planning.stochastic.tree import grow_tree
from hearthgrid.agents.signals.outlook import Futures, Outlook
from hearthgrid.agents.signals.tariff import prices_between
from hearthgrid.agents.signals.window import Window
from hearthgrid.network.topology import ExchangeLimits
from hearthgrid.simulation.case import Case
from support import BOILER, CHP, assert_same_run, column, house, mistakes_in, random_street, seeds


def test_the_risk_sets_the_number_of_futures():
    assert [UncertaintySettings(risk, 1, False).futures for risk in (0.05, 0.01, 0.03, 0.5)] == [19, 99, 33, 1]


def test_futures_part_when_they_have_drained_a_tank_apart():
    tree = grow_tree(np.array([[0, 1, 9, 9], [0, 8, 9, 9], [0, 0, 1, 2], [9, 1, 2, 3]]), 5, 6)
    assert [sorted(members) for members in tree.members] == [[2, 3], [0], [1]]
    assert tree.shared_steps == [2, 1]


@given(seeds)
def test_futures_that_share_a_step_fit_in_the_tank_and_sharing_is_mutual(seed):
    drained_kwh = np.random.default_rng(seed).exponential(3, (9, 6)).cumsum(axis=1)
    tree = grow_tree(drained_kwh, 8, 9)
    assert sorted(np.concatenate(tree.members)) == list(range(9))
    along = [tree.together_with(branch, 6) for branch in range(len(tree.members))]
    for is_along, step in itertools.product(along, range(1, 6)):
        assert np.ptp(drained_kwh[is_along[:, step], step]) < 8
    for one, other in itertools.combinations(along, 2):
        assert ((one == other).all(axis=0) | ~(one & other).any(axis=0)).all()
    assert len(grow_tree(drained_kwh, 8, 2).members) <= 2


def plan_against(electricity_kw, heat_kw, branches, tank):
    count, steps = heat_kw.shape
    tariff = {"import_per_kwh": [0.3, 0.1, 0.4, 0.2][:steps], "export_per_kwh": 0.05}
    scenario = hearthgrid.load_scenario(house(steps, tariff=tariff, chp=CHP | {"min_kw": 0}, boiler=BOILER, tank=tank))
    case = Case(scenario, "independent")
    site = scenario.sites["a"]
    prices = prices_between(scenario.settings.tariff, scenario.settings.factors, 0, steps)
    problem = StochasticProblem(
        "a", site, ExchangeLimits(), case.terms, UncertaintySettings(1 / (count + 1), branches, True)
    )
    outlook = Outlook(
        Window(case.terms, 0, steps, prices, case.scenario.time),
        site.initial_state(case.scenario.time),
        *np.zeros((3, steps)),
    )
    futures = Futures(electricity_kw, heat_kw, {})
    return Mpc(problem, case.terms, case.effort).plan(replace(outlook, futures=futures))


def written_out(electricity_kw, heat_kw, together, capacity_kwh, initial_kwh):
    """One full copy for each pair of a heat future and an electricity future. `together[i, j, step]` ties two."""
    count, steps = heat_kw.shape
    chp, boiler = np.arange(2 * count * steps).reshape(2, count, steps)
    bought, sold = 2 * count * steps + np.arange(2 * count**2 * steps).reshape(2, count, count, steps)
    unit = np.eye(sold.max() + 1)
    cost = (0.24 * unit[chp] + 0.075 * unit[boiler]).sum(axis=(0, 1)) / count
    cost += (np.array([0.3, 0.1, 0.4, 0.2])[:, None] * unit[bought] - 0.05 * unit[sold]).sum(axis=(0, 1, 2)) / count**2
    made = (2 * unit[chp] + unit[boiler]).cumsum(axis=1).reshape(-1, len(unit))
    drained = heat_kw.cumsum(axis=1).ravel()
    power = (unit[chp][:, None] + unit[bought] - unit[sold]).reshape(-1, len(unit))
    ties = [
        unit[values[i, step]] - unit[values[j, step]]
        for values in (chp, boiler)
        for i, j, step in np.argwhere(together)
    ]
    return linprog(
        cost,
        np.vstack([made, -made]),
        np.append(capacity_kwh - initial_kwh + drained, initial_kwh - drained),
        np.vstack([power, *ties]),
        np.append(np.tile(electricity_kw.ravel(), count), np.zeros(len(ties))),
        [(0, 2 if number in chp else None) for number in range(len(unit))],
    )


@settings(max_examples=25)
@given(seeds, st.sampled_from([1, 4]))
def test_the_plan_is_that_of_the_problem_written_out_in_full(seed, branches):
    rng = np.random.default_rng(seed)
    electricity_kw, heat_kw = rng.uniform(0, 3, (4, 4)), rng.uniform(3, 6, (4, 4))
    tree = grow_tree(heat_kw.cumsum(axis=1), 3, branches)
    together = np.zeros((4, 4, 4), bool)
    for branch, members in enumerate(tree.members):
        together[members] = tree.together_with(branch, 4)
    reference = written_out(electricity_kw, heat_kw, together, 3, 1)
    schedule, quality = plan_against(electricity_kw, heat_kw, branches, {"capacity_kwh": 3, "initial_kwh": 1})
    assert schedule.breaks_limits == (not reference.success)
    if reference.success:
        assert quality.cost == approx(reference.fun)


def flats(**overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return hearthgrid.run("apartments-a", {"control.coordination": "independent", **changes})


def test_the_risk_is_kept_where_certainty_equivalence_breaks_the_limit():
    plain, hedged = (flats(control__controller=name) for name in ("mpc", "scenario-mpc"))
    assert plain["tank_lower_violation_rate"] > 0.2
    assert 0.01 < hedged["tank_lower_violation_rate"] < 0.07
    assert hedged["fallback_steps"] == 0


def test_hard_limits_fall_back_on_rules_and_a_tree_needs_that_less():
    hard = {"control__tuning": {"tank_limits": "hard"}, "time__duration": "3d", "time__start": "2025-01-13"}
    scenario, tree = (flats(control__controller=name, **hard) for name in ("scenario-mpc", "tree-mpc"))
    assert tree["fallback_steps"] < scenario["fallback_steps"] / 2
    assert scenario.sites["fell_back"].sum() == scenario["fallback_steps"]
    refused = mistakes_in(house(1, controller="tree-mpc", tuning={"tank_limits": "hard"}))
    assert "with hard tank_limits it needs a chp" in refused["dwellings.a.controller"]


def test_violations_are_counted_before_the_plant_recovers():
    def steady(seen):
        return hearthgrid.Setpoints(boiler_kw=3)

    scenario = house(4, heat_kw=[0, 3, 9, 3], boiler=BOILER, tank={"capacity_kwh": 2})
    result = hearthgrid.run(scenario, controllers={"a": steady})
    assert (column(result, "tank_over_kwh"), column(result, "tank_under_kwh")) == ([2, 0, 0, 0], [0, 0, 4, 0])
    assert (result["tank_upper_violation_rate"], result["tank_lower_violation_rate"]) == (0.25, 0.25)
    assert result.shortfalls.empty


def test_rule_based_control_keeps_the_tank_half_full_by_the_forecast():
    tank = {"capacity_kwh": 6, "initial_kwh": 3}
    result = hearthgrid.run(
        house(5, controller="rule-based", heat_kw=[7, 3, 0, 0, 1], chp=CHP, boiler=BOILER, tank=tank)
    )
    assert column(result, "chp_heat_kw") == approx([4, 3, 2, 0, 2])
    assert column(result, "boiler_heat_kw") == approx([3, 0, 0, 0, 0])


@settings(max_examples=10)
@given(seeds)
def test_without_uncertainty_it_plans_as_plain_mpc_does(seed):
    scenario = random_street(seed, steps=4, most_homes=2)
    scenario["control"] |= {"effort": "exact", "terminal": "free"}
    results = hearthgrid.compare(scenario, controllers=["mpc", "tree-mpc"])
    assert results["tree-mpc"].steps["planned_cost"][0] == approx(results["mpc"].steps["planned_cost"][0], abs=1e-5)


def uncertain_street(coordination):
    made = hearthgrid.generate(3, seed=2)
    made["time"] |= {"start": "2025-02-10 04:00", "step": "1h", "duration": "8h"}
    made["control"] = {"coordination": coordination, "controller": "tree-mpc", "horizon": "6h", "history": "14d"}
    made["control"] |= {"forecast": "linear-regression", "checkpoint_every": "4h"}
    return made


def test_it_runs_under_every_coordination_and_sharing_pays():
    results = hearthgrid.compare(uncertain_street("central"), workers=1)
    costs = results.table.loc["adjusted_cost"]
    assert costs["distributed"] == approx(costs["central"], rel=0.02)
    assert costs["central"] < costs["independent"]
    assert not results.table.loc["unmet_heat_kwh"].any()


def test_a_resumed_run_draws_the_same_futures(tmp_path):
    def stop(name, done, steps):
        if done == 6:
            raise KeyboardInterrupt

    scenario = uncertain_street("central") | {"communication": {"loss_rate": 0.1}}
    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(scenario, out=tmp_path, progress=stop)
    assert_same_run(hearthgrid.run(scenario, out=tmp_path, resume=True), hearthgrid.run(scenario))
