"""No run that serves the demand costs less than the lower bound of a plan."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from support import BOILER, CHP, ENGINE, house, random_street, seeds, street, todays_street

TERMINALS = ["value", "restore", "free"]


def restores_its_stores(result):
    last = result.sites.groupby("site").last()
    scenario = result.scenario
    return all(
        last.loc[name, f"{store.kind}_kwh"] >= store.initial_state(scenario.time)["kwh"] - 1e-7
        for name, site in scenario.sites.items()
        for store in site.stores.values()
    )


@pytest.mark.slow
@pytest.mark.parametrize("terminal", TERMINALS)
@settings(max_examples=7)
@given(seed=seeds, make=st.sampled_from([random_street, todays_street]))
def test_no_run_of_a_random_street_beats_the_bound(terminal, seed, make):
    scenario = hearthgrid.load_scenario(make(seed, most_homes=3), {"control.terminal": terminal})
    plans = [hearthgrid.plan(scenario, {"control.coordination": name}) for name in ("central", "independent")]
    others = ({"control.horizon": 1}, {"control.horizon": 8, "control.terminal": "free"}, {"control.horizon": 8})
    runs = plans + [hearthgrid.run(scenario, keys) for keys in others]
    assert all(plan["lower_bound"] <= plan["total_cost"] for plan in plans)
    for run in runs:
        if not run.summary.filter(like="unmet").any() and (terminal != "restore" or restores_its_stores(run)):
            assert max(plan["lower_bound"] for plan in plans) <= run["total_cost"]


def test_the_bound_of_the_stirling_house_lies_just_under_the_run_that_empties_its_stores():
    cheapest = hearthgrid.run("stirling-house", {"control.terminal": "free", "control.horizon": 96})["total_cost"]
    assert 0.98 * cheapest < hearthgrid.plan("stirling-house", {"control.terminal": "value"})["lower_bound"] <= cheapest


@pytest.mark.parametrize(("terminal", "bound"), [("value", 0.3), ("free", 0.3), ("restore", 0.5)])
def test_only_under_restore_does_the_bound_pay_for_refilling(terminal, bound):
    home = {"electricity_kw": 1, "battery": {"capacity_kwh": 4, "max_kw": 4, "initial_kwh": 2}}
    scenario = house(5, tariff={"import_per_kwh": [0.3, 0.1, 0.3, 0.3, 0.1]}, control={"terminal": terminal}, **home)
    assert hearthgrid.plan(scenario)["lower_bound"] == approx(bound)


def test_the_bound_covers_a_controller_that_dumps_heat():
    scenario = house(2, electricity_kw=2, chp=CHP)
    plan = hearthgrid.plan(scenario)
    wasteful = hearthgrid.run(scenario, controllers={"a": lambda _: hearthgrid.Setpoints(chp_kw=2)})
    assert (plan["total_cost"], wasteful["total_cost"], plan["lower_bound"]) == approx((1.2, 0.96, 0.96))
    assert any("dumping heat" in note for note in plan.notes)


def test_the_bound_covers_a_controller_that_overloads_and_one_that_ignores_a_reserve():
    grid = {"max_import_kw": 1, "may_overload": True}
    battery = {"capacity_kwh": 2, "max_kw": 2, "initial_kwh": 0}
    scenario = house(2, tariff={"import_per_kwh": [0.1, 0.3]}, electricity_kw=1, grid=grid, battery=battery)
    plan = hearthgrid.plan(scenario)
    assert (plan["total_cost"], plan["lower_bound"]) == approx((0.4, 0.2))
    plan = hearthgrid.plan(house(2, heat_kw=2, boiler=BOILER, tank={"capacity_kwh": 8, "reserve_kwh": 4}))
    assert (plan["total_cost"], plan["lower_bound"]) == approx((0.3, 0))


def test_the_bound_of_an_independent_plan_covers_sharing():
    homes = {"a": {"pv": {"output_kw": 1}}, "b": {"electricity_kw": 2}}
    plan = hearthgrid.plan(street(1, homes, control={"coordination": "independent"}, lines=[{"from": "a", "to": "b"}]))
    assert (plan["total_cost"], plan["lower_bound"]) == approx((0.6, 0.3))


def test_the_bound_holds_for_the_true_curves_and_not_only_for_their_straight_pieces():
    # At 0.5 kW this engine burns 0.5 * (4 + 0.5) of gas, which is less than on the line from 0 to 2 kW.
    engine = ENGINE | {"part_load": {"heat_ratio": [2], "gas_ratio": [4, 2], "pieces": 1}}
    scenario = house(1, tariff={"import_per_kwh": 1}, electricity_kw=0.5, heat_kw=1, chp=engine)
    plan = hearthgrid.plan(scenario)
    assert plan.steps["lower_bound"][0] > plan["total_cost"] == approx(2.25 * 0.06)
    assert plan["lower_bound"] <= plan["total_cost"]
    battery = {"capacity_kwh": 9, "max_kw": 4, "initial_kwh": 1.8, "voltage_v": 100, "resistance_ohm": 0.5}
    plan = hearthgrid.plan(house(1, electricity_kw=3, battery=battery))
    best = hearthgrid.run(plan.scenario, controllers={"a": lambda _: hearthgrid.Setpoints(battery_charge_kw=-3)})
    assert plan["lower_bound"] <= best["total_cost"] < plan["total_cost"]


def test_a_plan_that_cannot_serve_the_demand_has_a_bound_without_penalties():
    plan = hearthgrid.plan(house(2, electricity_kw=[1, 3], grid={"max_import_kw": 2}))
    assert 0.3 - 1e-6 <= plan["lower_bound"] <= plan["total_cost"] == approx(0.9)
