"""Distributed control where prices reward selling or wasting power, under a peak charge, and at any scale."""

import numpy as np
import pytest
from pytest import approx

import hearthgrid
from support import SHARED, example, needs_shared, street

STREETS = example("awkward_streets")
NEGOTIATED = ["distributed", "column-generation"]
EMPTY = {"capacity_kwh": 5, "max_kw": 5, "initial_kwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1}


def two_homes(a, coordination, **tariff):
    homes = {"a": a, "b": {"electricity_kw": 1}}
    control = {"coordination": coordination, "effort": "fast"}
    return street(2, homes, tariff=tariff, control=control, lines=[{"from": "a", "to": "b"}])


@pytest.mark.parametrize("coordination", NEGOTIATED)
@pytest.mark.parametrize("command", [hearthgrid.plan, hearthgrid.run])
def test_a_battery_earns_a_feed_in_price_above_the_import_price(coordination, command):
    scenario = two_homes({"battery": EMPTY}, coordination, import_per_kwh=[0.2, 0.2], export_per_kwh=0.3)
    assert command(scenario)["total_cost"] == approx(2 * 0.2 + 5 * (0.2 - 0.3), abs=1e-6)


@pytest.mark.parametrize("coordination", NEGOTIATED)
@pytest.mark.parametrize("command", [hearthgrid.plan, hearthgrid.run])
def test_pv_is_sold_at_its_premium_and_not_shared(coordination, command):
    home = {"electricity_kw": 1, "pv": {"output_kw": [4, 0]}, "battery": EMPTY}
    scenario = two_homes(home, coordination, import_per_kwh=[0.2, 0.3], export_per_kwh=0.05, export_pv_per_kwh=0.4)
    assert command(scenario)["total_cost"] == approx(-3 * 0.4 + 0.3 + 0.2 + 0.3, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_plan_is_near_the_optimum_and_never_dearer_than_independent_control(seed):
    """Each tariff meets each layout. The script has the figures of 100 such streets."""
    found = STREETS["excess_costs"](seed)
    assert found["above independent"] <= 1e-6
    assert found["above optimum"] <= (0.03 if seed == 4 else 0.01)  # Street 4 has a peak charge and a ring of pipes.


@pytest.mark.parametrize("coordination", NEGOTIATED)
@pytest.mark.parametrize("seed", [1, 4, 5, 7, 9])
def test_even_one_iteration_is_no_dearer_than_independent_control(coordination, seed):
    scenario = STREETS["awkward_street"](seed)
    alone = hearthgrid.plan(scenario, {"control.coordination": "independent"})
    hasty = hearthgrid.plan(scenario, {"control.coordination": coordination, "control.max_iterations": 1})
    assert hasty["total_cost"] <= alone["total_cost"] + 1e-6 * STREETS["money_changing_hands"](alone)
    assert hasty["unconverged_plans"] == 1


@pytest.mark.parametrize("coordination", NEGOTIATED)
def test_the_scale_of_power_and_of_money_does_not_matter(coordination):
    def cost(power, money):
        scenario = STREETS["awkward_street"](12, power=power, money=money)
        return hearthgrid.plan(scenario, {"control.coordination": coordination})["total_cost"] / power / money

    assert [cost(0.01, 1), cost(700, 1), cost(30, 1000)] == approx([cost(1, 1)] * 3, rel=2e-3)


@needs_shared
def test_large_buildings_cost_what_they_do_under_central_control():
    results = hearthgrid.compare(
        SHARED / "faults/distributed/large-buildings.yaml", coordinations=["central", "distributed"]
    )
    assert results["distributed"]["adjusted_cost"] == approx(results["central"]["adjusted_cost"], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["star", "feeder"])
def test_no_mismatch_is_left_to_raise_a_peak(layout):
    overrides = {"time.step": "1h", "control.horizon": "12h", "tariff.peak_per_kw_month": 8}
    scenario = hearthgrid.load_scenario(hearthgrid.generate(5, layout=layout, seed=1), overrides)
    cost = hearthgrid.compare(scenario, coordinations=["central", "distributed"]).table.loc["adjusted_cost"]
    assert cost["distributed"] == approx(cost["central"], rel=0.02)


def test_the_fast_search_keeps_a_fuel_cell_running_as_the_exact_one_does():
    """Under `exact` it starts once in these two days. Stopping it for an hour costs 0.8% more."""
    on = hearthgrid.run("fuel-cell-house", {"time.duration": "27h"}).sites["chp_on"]
    assert np.all(on)
