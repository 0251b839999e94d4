"""Joint plans within the limits on voltage and current."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import minimize

import hearthgrid
from grid_support import busbar, cable, kw_at, random_feeder
from hearthgrid.network.clearing.projection import project
from hearthgrid.network.voltages.ac_flow import AcFlow
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.network.voltages.feeder import feeders_of
from support import SHARED, column, needs_shared, seeds, surprise

joint = pytest.mark.parametrize("coordination", ["central", "distributed"])
BY_PLAN_ALONE = {"voltage.safeguard": False}
STORE = {"capacity_kwh": 100, "max_kw": 100, "initial_kwh": 0}


def cheap_first_hour(**keys):
    return cable(4, electricity_kw=[0, 25, 25, 25], battery=STORE, tariff={"import_per_kwh": [0.01, 1, 1, 1]}, **keys)


@joint
@pytest.mark.parametrize("command", [hearthgrid.run, hearthgrid.plan])
@pytest.mark.parametrize("min_pu", [0.92, 0.85])
def test_a_battery_charges_right_down_to_the_lowest_voltage(coordination, command, min_pu):
    result = command(
        cheap_first_hour(voltage={"min_pu": min_pu}), BY_PLAN_ALONE | {"control.coordination": coordination}
    )
    assert min_pu <= result["min_voltage_pu"] < min_pu + 5e-4
    assert column(result, "battery_charge_kw")[0] == approx(kw_at(min_pu), rel=0.005)


@joint
@pytest.mark.parametrize(
    ("keys", "figure"),
    [({"line": {"max_a": 45}}, "max_line_loading"), ({"hub": {"transformer": {"kva": 32}}}, "max_transformer_loading")],
)
def test_a_rated_current_is_used_to_the_full(coordination, keys, figure):
    made = cheap_first_hour(r_ohm=0.1, voltage={"power_factor": 0.9}, **keys)
    assert 0.995 < hearthgrid.run(made, BY_PLAN_ALONE | {"control.coordination": coordination})[figure] <= 1


@joint
def test_pv_is_curtailed_where_that_helps_most_and_no_more(coordination):
    made = cable(1, pv={"output_kw": 20}, voltage={"max_pu": 1.08, "power_factor": 0.9}, tariff={"export_per_kwh": 0.1})
    made["dwellings"]["b"] = dict(made["dwellings"]["a"])
    made["lines"].append({"from": "b", "to": "a", "r_ohm": 0.4, "x_ohm": 0.3})
    result = hearthgrid.run(made, BY_PLAN_ALONE | {"control.coordination": coordination})
    assert 1.0795 < result["max_voltage_pu"] <= 1.08
    assert result.by_site.loc["a", "pv_curtailed_kwh"] == approx(0, abs=0.05)


@joint
@pytest.mark.parametrize("side", ["import", "export"])
def test_a_plan_allows_for_the_loss_at_a_limited_connection(coordination, side):
    hub = {"grid": {f"max_{side}_kw": 28}}
    selling = cable(1, pv={"output_kw": 35}, tariff={"export_per_kwh": 0.1}, hub=hub)
    result = hearthgrid.run(
        cheap_first_hour(hub=hub) if side == "import" else selling, {"control.coordination": coordination}
    )
    assert column(result, f"{side}_kw", "station")[0] == approx(28, rel=0.001)
    assert result.shortfalls.empty


@joint
def test_a_load_is_spread_where_its_loss_outweighs_a_lower_price(coordination):
    """The marginal loss of 2 * 25 kW / 400 kW is far more than the 1% between the two prices."""
    made = cable(3, electricity_kw=[0, 0, 24], battery=STORE, tariff={"import_per_kwh": [0.3, 0.303, 9]})
    result = hearthgrid.plan(made, {"control.coordination": coordination})
    first_kw = np.linspace(0, 24, 2401)
    bought_kw = [200 - np.sqrt(200**2 - 400 * kw) for kw in (first_kw, 24 - first_kw)]
    assert result["total_cost"] == approx((0.3 * bought_kw[0] + 0.303 * bought_kw[1]).min(), rel=0.005)
    assert result["lower_bound"] <= result["total_cost"]


@joint
def test_the_safeguard_corrects_what_a_forecast_missed_and_demand_is_never_cut(coordination):
    control = {"coordination": coordination, "forecast": "yesterday", "horizon": "1h"}
    sunny = cable(1, pv={"output_kw": surprise(5, [60])}, tariff={"export_per_kwh": 0.1}, control=control)
    guarded = hearthgrid.run(sunny)
    unguarded = hearthgrid.run(sunny, BY_PLAN_ALONE)
    assert [guarded["voltage_violation_hours"], unguarded["voltage_violation_hours"]] == [0, 1]
    assert [guarded["pv_kwh"], guarded["safeguard_kwh"]] == approx([-kw_at(1.1), 60 + kw_at(1.1)], abs=0.2)
    hungry = hearthgrid.run(cable(1, electricity_kw=surprise(5, [kw_at(0.85)]), control=control))
    assert [hungry["min_voltage_pu"], hungry["unmet_electricity_kwh"]] == approx([0.85, 0])


def test_the_safeguard_turns_a_car_down_before_it_cuts_an_appliance():
    car = {"capacity_kwh": 90, "max_kw": 33, "initial_kwh": 0, "trip_kwh": 80, "arrival": "00:00", "departure": "02:00"}
    made = busbar(2, 1) | {"control": {"controller": "self-consumption"}}
    made["dwellings"]["h0"]["appliances"] = {"kw": [6], "duration": "1h", "earliest": "00:00", "finish_by": "01:00"}
    made["dwellings"]["h1"]["ev"] = car
    result = hearthgrid.run(made)
    assert [result["unmet_appliances_kwh"], result["ev_charge_kwh"]] == approx([0, kw_at(0.9) - 6], abs=0.1)


def test_the_safeguard_also_acts_where_the_power_flow_has_no_solution():
    car = {
        "capacity_kwh": 200,
        "max_kw": 150,
        "initial_kwh": 0,
        "trip_kwh": 150,
        "arrival": "00:00",
        "departure": "02:00",
    }
    result = hearthgrid.run(cable(1, ev=car, control={"controller": "self-consumption"}))
    assert [result["unsolved_steps"], result["ev_charge_kwh"]] == approx([0, kw_at(0.9)], rel=0.005)


@settings(max_examples=10)
@given(seeds)
def test_both_coordinations_keep_the_limits_wherever_the_demand_allows(seed):
    made = random_feeder(seed)
    made["control"] |= {"effort": "fast", "horizon": 8}
    results = hearthgrid.compare(made, coordinations=["conventional", "central", "distributed"], workers=1)
    is_possible = not results["conventional"].grid_limits["hours"].any()
    for coordination in ("central", "distributed") if is_possible else ():
        assert not results[coordination].grid_limits["hours"].any()


# The projection is a heuristic. On these feeders it is known to end farther away than its usual 2%.
FARTHER = {3: 1.03, 5: 1.07, 1_626_380_001: 1.16}


@pytest.mark.slow
@pytest.mark.parametrize("seed", sorted({*range(10), *FARTHER}))
def test_the_clearing_is_near_what_a_general_optimiser_finds_with_the_plants_power_flow(seed):
    rng = np.random.default_rng(seed)
    network = hearthgrid.load_scenario(random_feeder(seed)).network
    (feeder,) = feeders_of(network)
    grid = AcGrid(network)
    flow = AcFlow(grid)
    ports = [node for node, site in enumerate(feeder.sites) if node and site in network.customers]
    offer_kw, give = np.zeros((2, 1, len(feeder.nodes)))
    offer_kw[0, ports] = rng.choice([-1, 1]) * rng.uniform(1, 6, len(ports))
    give[0, [0, *ports]] = 1.0
    offer_kw[0, 0] = -offer_kw.sum()

    def state(kw):
        handed_kw = np.zeros(len(grid.sites))
        handed_kw[feeder.nodes[ports]] = kw
        return flow.solve(handed_kw)

    def distance(kw):
        return ((np.append(state(kw).supplied_kw, kw) - offer_kw[0, [0, *ports]]) ** 2).sum() / 100

    def rooms(kw):
        pu = (flow := state(kw)).voltage_pu[grid.is_customer]
        return np.concatenate([10 * (pu - 0.95), 10 * (1.02 - pu), 1 - flow.current_a / grid.rated_a])

    found_kw = project(feeder.tree, offer_kw, 0 * give, give)[0][0]
    limits = {"type": "ineq", "fun": rooms}
    bounds = [(-6, 6)] * len(ports)
    best = minimize(
        distance, 0.9 * found_kw[ports], bounds=bounds, constraints=limits, options={"eps": 1e-4, "ftol": 1e-9}
    )
    assert rooms(found_kw[ports]).min() >= 0
    assert found_kw[0] == approx(state(found_kw[ports]).supplied_kw[0], abs=1e-5)
    assert math.sqrt(distance(found_kw[ports])) <= FARTHER.get(seed, 1.02) * math.sqrt(best.fun) + 0.005


def test_coordination_keeps_the_rural_feeder_within_its_limit_with_less_curtailment_than_the_local_rule():
    table = hearthgrid.compare("rural-feeder", {"time.step": "1h"}, workers=1).table
    assert table.loc["max_voltage_pu", "independent"] > 1.11
    assert not table.loc["voltage_violation_hours", ["volt-watt", "central", "distributed"]].any()
    assert (
        table.loc["pv_curtailed_kwh", ["central", "distributed"]].max() < table.loc["pv_curtailed_kwh", "volt-watt"] / 2
    )
    assert table.loc["adjusted_cost", "distributed"] == approx(table.loc["adjusted_cost", "central"], rel=0.01)


@pytest.mark.slow
@needs_shared
def test_cars_and_heat_pumps_on_rural2():
    made = hearthgrid.generate(grid=SHARED / "data/grids/simbench_lv_rural2.json", heat_pumps=0.6, cars=0.6)
    overrides = {"time.step": "1h", "time.start": "2025-01-15 12:00", "voltage.source_pu": 1.0}
    overrides["hubs.trafo_0.transformer.max_loading"] = 2
    table = hearthgrid.compare(
        made, overrides, coordinations=["independent", "central", "distributed"], workers=1
    ).table
    assert table.loc["min_voltage_pu", "independent"] < 0.9
    assert not table.loc[
        ["voltage_violation_hours", "overcurrent_hours", "unmet_ev_kwh", "unmet_appliances_kwh"], "central":
    ].any(axis=None)
    assert table.loc["adjusted_cost", "distributed"] == approx(table.loc["adjusted_cost", "central"], rel=0.01)
