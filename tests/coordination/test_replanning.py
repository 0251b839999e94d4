"""`control.replan_every`: the plant follows a plan for several steps, unless reality leaves it too far."""

import numpy as np
import pytest
from pytest import approx

import hearthgrid
from support import assert_same_run, column, house, mistakes_in, small_street, street, surprise

PLANNING = ["independent", "central", "distributed", "column-generation"]
BATTERY = {"capacity_kwh": 10, "max_kw": 5, "initial_kwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
UNFORESEEN = {"replan_every": "6h", "horizon": "6h", "forecast": "yesterday"}


def planned_steps(result):
    return np.flatnonzero(result.steps["planned"]).tolist()


@pytest.mark.parametrize("coordination", PLANNING)
def test_a_plan_is_followed_step_by_step_until_the_next_is_due(coordination):
    """Each plan sees three hours, so it buys all that they need in the cheapest hour so far."""
    homes = {"a": {"electricity_kw": 1, "battery": BATTERY}, "b": {}}
    control = {"coordination": coordination, "horizon": "3h", "replan_every": "3h"}
    tariff = {"import_per_kwh": [0.1, 0.3, 0.4, 0.3, 0.2, 0.5]}
    result = hearthgrid.run(street(6, homes, tariff=tariff, control=control, lines=[{"from": "a", "to": "b"}]))
    assert planned_steps(result) == [0, 3]
    assert result["plans"] == 2
    assert result["total_cost"] == approx(3 * 0.1 + 0.3 + 2 * 0.2, rel=0.005)


def test_one_plan_for_the_whole_run_costs_what_plan_does():
    scenario = small_street("central", hours=6)
    whole = {"control.replan_every": "6h", "control.terminal": "restore"}
    scenario["tariff"]["import_per_kwh"] = [0.2, 0.2, 0.3, 0.4, 0.3, 0.2]
    overrides = whole | {"control.effort": "exact"}
    once = hearthgrid.plan(scenario, overrides)
    assert hearthgrid.run(scenario, overrides)["total_cost"] == approx(once["total_cost"], rel=1e-3)
    assert "control.replan_every: a plan is made once, so this is not used." in once.notes


def test_stores_follow_the_meter_between_plans():
    """The forecast is 1 kW. In the dear third hour the battery also covers the half kW that nobody foresaw."""
    battery = BATTERY | {"initial_kwh": 10}
    tariff = {"import_per_kwh": [0.2, 0.2, 0.5, 0.2, 0.2, 0.2]}
    demand = surprise(1, [1, 1, 1.5, 1, 1, 1])
    result = hearthgrid.run(house(6, electricity_kw=demand, battery=battery, tariff=tariff, control=UNFORESEEN))
    assert planned_steps(result) == [0]
    assert column(result, "import_kw") == approx([0] * 6)


def test_under_independent_control_only_the_dwelling_that_has_drifted_plans_early():
    full = BATTERY | {"initial_kwh": 10}
    homes = {"a": {"electricity_kw": surprise(1, [1, 5, 1, 1, 1, 1]), "battery": full}}
    homes["b"] = {"electricity_kw": surprise(1, [1] * 6), "battery": full}
    result = hearthgrid.run(street(6, homes, control=UNFORESEEN | {"coordination": "independent"}))
    assert planned_steps(result) == [0, 2]
    assert result.steps["planned_cost"].notna().tolist() == [True] + [False] * 5


def test_new_prices_bring_a_new_plan():
    prices = surprise(0.3, [0.3] * 24 + [0.1] * 24)
    tariff = {"import_per_kwh": prices, "prices_known_from": "13:00"}
    control = {"replan_every": "12h", "horizon": "24h"}
    assert planned_steps(hearthgrid.run(house(24, battery=BATTERY, tariff=tariff, control=control))) == [0, 12, 13]


def test_rules_still_decide_in_every_step():
    home = house(4, electricity_kw=[0, 1, 0, 2], pv={"output_kw": [2, 0, 1, 0]}, battery=BATTERY)
    overrides = {"control.controller": "self-consumption", "control.horizon": "4h", "control.replan_every": "4h"}
    assert column(hearthgrid.run(home, overrides), "battery_charge_kw") == approx([2, -1, 1, -2])


@pytest.mark.parametrize("coordination", PLANNING[1:])
def test_checkpoints_fall_on_plans_and_a_resumed_run_is_the_same(tmp_path, coordination):
    scenario = small_street(coordination, homes=3)
    done = []
    scenario["control"] |= {"replan_every": "2h", "forecast": "yesterday"}

    def stop_in_the_sixth_step(_, steps, __):
        if steps == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(scenario, out=tmp_path, progress=stop_in_the_sixth_step)
    resumed = hearthgrid.run(scenario, out=tmp_path, resume=True, progress=lambda *at: done.append(at[1]))
    assert done[0] == 4
    assert_same_run(resumed, hearthgrid.run(scenario))


def test_a_plan_cannot_be_followed_beyond_its_horizon():
    found = mistakes_in(house(4, control={"horizon": "2h", "replan_every": "3h"}))
    assert "longer than the horizon" in found["control.replan_every"]
    assert "at least one step" in mistakes_in(house(4, control={"replan_every": "0h"}))["control.replan_every"]
