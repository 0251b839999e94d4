import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, column, house, seeds

EFFORTS = pytest.mark.parametrize("effort", ["fast", "exact"])


def chp_house(prices, effort="exact", step_min=60, **chp):
    """Producing costs 0.09 a kWh net of its heat, so it pays whenever the price is above that."""
    control = {"effort": effort}
    return house(
        len(prices), step_min=step_min, tariff={"import_per_kwh": prices}, control=control,
        electricity_kw=2, heat_kw=5, boiler=BOILER, chp=CHP | chp,
    )  # fmt: skip


def test_cost_is_gas_maintenance_and_starts():
    result = hearthgrid.plan(chp_house([0.5, 0.5], start_cost=0.1, maintenance_per_kwh=0.02))
    assert result["cost_chp"] == approx(4 * (0.24 + 0.02) + 0.1)
    assert result["cost_boiler"] == approx(2 * 0.075)
    assert result["chp_starts"] == 1


@EFFORTS
def test_the_minimum_up_time_holds_it_at_minimum_load(effort):
    result = hearthgrid.plan(chp_house([0.5, 0.05, 0.04, 0.05], effort, min_up="3h"))
    assert column(result, "chp_kw") == approx([2, 1, 1, 0])


@EFFORTS
def test_the_minimum_down_time_bridges_a_short_dip(effort):
    result = hearthgrid.plan(chp_house([0.5, 0.05, 0.5, 0.05, 0.05, 0.5], effort, min_down="2h"))
    assert column(result, "chp_kw") == approx([2, 1, 2, 0, 0, 2])


@EFFORTS
def test_a_minimum_time_is_cut_off_at_the_end_of_the_horizon(effort):
    assert column(hearthgrid.plan(chp_house([0.0, 0.0, 0.5], effort, min_up="5h")), "chp_kw") == approx([0, 0, 2])


@EFFORTS
def test_the_start_up_phase_burns_gas_and_delivers_nothing(effort):
    result = hearthgrid.plan(chp_house([0.05, 0.05, 0.05, 0.9], effort, startup_time="2h", startup_gas_kw=1))
    assert column(result, "chp_on") == [False, True, True, True]
    assert column(result, "chp_gas_kw") == approx([0, 1, 1, 8])
    assert column(result, "chp_heat_kw") == approx([0, 0, 0, 4])


@EFFORTS
def test_a_ramp_limit_holds_up_and_down(effort):
    result = hearthgrid.plan(chp_house([0.5] * 4 + [-0.5] * 4, effort, min_kw=0.5, ramp_kw_per_min=0.5 / 60))
    assert column(result, "chp_kw") == approx([0.5, 1, 1.5, 1, 0.5, 0, 0, 0])


@EFFORTS
def test_a_unit_with_levels_takes_the_highest_whose_heat_can_be_used(effort):
    scenario = chp_house([0.5] * 3, effort, levels_kw=[1, 2])
    result = hearthgrid.plan(scenario, {"dwellings.a.heat_kw": [1.9, 3.9, 4.0]})
    assert column(result, "chp_kw") == approx([0, 1, 2])


@EFFORTS
def test_a_burner_that_needs_the_engine_keeps_it_running(effort):
    scenario = chp_house([0.0, 0.0], effort)
    result = hearthgrid.plan(scenario, {"dwellings.a.boiler.only_with_chp": True})
    assert column(result, "chp_kw") == approx([1, 1])
    assert column(result, "boiler_heat_kw") == approx([3, 3])


@EFFORTS
def test_a_burner_with_a_minimum_output_fills_the_tank_in_bursts(effort):
    tank = {"capacity_kwh": 3, "initial_kwh": 0}
    scenario = house(4, control={"effort": effort}, heat_kw=1, boiler=BOILER | {"min_kw": 4}, tank=tank)
    assert column(hearthgrid.plan(scenario), "boiler_heat_kw") == approx([4, 0, 0, 0])


@pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
@pytest.mark.parametrize("step_min", [15, 60])
def test_each_window_remembers_how_long_it_has_been_on_or_off(coordination, step_min):
    """With a horizon of one step, only the carried state can hold the unit."""
    hourly = [0.5, 0.0, 0.0, 0.0, 0.5, 0.5]
    scenario = chp_house(np.repeat(hourly, 60 // step_min).tolist(), "fast", step_min, min_up="3h", min_down="2h")
    result = hearthgrid.run(scenario, {"control.horizon": 1, "control.coordination": coordination})
    assert column(result, "chp_kw") == approx(np.repeat([2, 1, 1, 0, 0, 2], 60 // step_min))
    assert result.steps["planned_cost"].sum() == approx(result["total_cost"])


def test_each_window_remembers_the_start_up_phase():
    result = hearthgrid.run(chp_house([0.5] * 5, startup_time="2h", startup_gas_kw=1), {"control.horizon": "3h"})
    assert column(result, "chp_kw") == approx([0, 0, 2, 2, 2])
    assert result["chp_starts"] == 1


@settings(max_examples=40)
@given(seeds)
def test_both_efforts_find_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices = rng.uniform(0, 0.2, 8).tolist()
    start_cost = float(rng.uniform(0, 0.1))
    up, down, warm = (int(rng.integers(*limits)) for limits in ((1, 4), (1, 4), (0, 3)))

    def cost(pattern):
        runs = [(on, len(list(run))) for on, run in itertools.groupby([0] * 9 + list(pattern))]
        if any(length < (max(up, warm) if on else down) for on, length in runs[:-1]):
            return np.inf
        total = sum(2 * price + 5 * 0.075 for price in prices)
        age = 0
        for on, price in zip(pattern, prices, strict=True):
            age = age + 1 if on else 0
            total += start_cost * (age == 1) + 0.5 * 0.06 * (0 < age <= warm)
            total += min(kw * (0.09 - price) for kw in (1, 2)) * (age > warm)
        return total

    best = min(map(cost, itertools.product((0, 1), repeat=8)))
    chp = {"min_up": f"{up}h", "min_down": f"{down}h", "start_cost": start_cost}
    chp |= {"startup_time": f"{warm}h", "startup_gas_kw": 0.5 * bool(warm)}
    for effort in ("fast", "exact"):
        result = hearthgrid.plan(chp_house(prices, effort, **chp))
        assert result["total_cost"] == approx(best)
        assert result["lower_bound"] <= best + 1e-9
