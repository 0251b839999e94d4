"""The end of a horizon, the rest of a month, and what forecasts miss."""

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.optimize import linprog

import hearthgrid
from hearthgrid.agents.devices import one_store
from support import column, house, seeds, street, surprise

VALUED = {"terminal": "value", "effort": "fast"}
BATTERY = {"capacity_kwh": 10, "max_kw": 5, "initial_kwh": 0}
CHEAP_NIGHT = {"import_per_kwh": {"daily": [0.1, 0.3, 0.3, 0.3]}}
PEAK = {"peak_per_kw_month": 4.5}


def random_day(seed, steps=12):
    rng = np.random.default_rng(seed)
    day = np.zeros((one_store.LINES, steps))
    day[one_store.NET_KW] = rng.uniform(-2, 2, steps)
    day[one_store.IMPORT_PRICE] = rng.choice([0.1, 0.2, 0.4], steps)
    day[one_store.EXPORT_PRICE] = rng.choice([0.0, 0.05], steps)
    day[one_store.MOST_IN_KW] = 2
    day[one_store.MOST_OUT_KW] = 1.5
    day[one_store.GAIN] = 0.9
    return day, one_store.OneStore(float(rng.uniform(1, 8)), 0.8, 3.0, np.inf, 0.5)


def least_cost(day, store, start_kwh, last_worth):
    """The same problem as a linear program, over charge, discharge, import and export."""
    steps = day.shape[1]
    step_h = store.step_h
    charge, discharge, bought, sold = np.split(np.eye(4 * steps), 4)
    gained = (0.9 * charge - discharge / 0.8).cumsum(axis=0) * step_h
    cost = (day[one_store.IMPORT_PRICE] @ bought - day[one_store.EXPORT_PRICE] @ sold) * step_h - last_worth * gained[
        -1
    ]
    found = linprog(
        cost,
        np.vstack([gained, -gained]),
        np.repeat([store.capacity_kwh - start_kwh, start_kwh], steps),
        bought - sold - charge + discharge,
        day[one_store.NET_KW],
        [(0, most) for most in np.repeat([2, 1.5, store.import_limit_kw, np.inf], steps)],
    )
    return found.fun - last_worth * start_kwh


@settings(max_examples=25)
@given(seed=seeds)
def test_the_worth_of_each_level_is_that_which_a_linear_program_gives(seed):
    day, store = random_day(seed)
    worths, levels_kwh = one_store.worth_of_levels(day, store, 0.07)
    for level_kwh in np.linspace(0, store.capacity_kwh, 4)[1:]:
        worth = np.diff(np.minimum(levels_kwh, level_kwh), prepend=0) @ worths
        assert worth == approx(least_cost(day, store, 0, 0.07) - least_cost(day, store, level_kwh, 0.07), abs=1e-7)


@settings(max_examples=25)
@given(seed=seeds)
def test_what_a_higher_limit_saves_is_that_which_a_linear_program_gives(seed):
    day, store = random_day(seed)
    day[one_store.NET_KW] = day[one_store.NET_KW].clip(0.8, 1)
    stores = [store._replace(import_limit_kw=kw) for kw in (1.0, 3.0)]
    saved = np.diff(one_store.costs_of_energy(day, stores, 0))
    assert saved == approx(np.diff([least_cost(day, store, 0, 0) for store in stores]), abs=1e-7)


def test_the_lowest_peak_by_hand():
    day_kw = np.array([1.0, 1, 5, 5, 1, 1, 1, 1])
    found_kw = [one_store.lowest_peak_kw(day_kw, *store, 1.0) for store in ((2.0, 9.0), (9.0, 1.5), (99.0, 9.0))]
    assert found_kw == approx([4, 3.5, 2], abs=1e-4)


@pytest.mark.parametrize("controller", ["mpc", "dynamic-programming"])
@pytest.mark.parametrize("horizon", ["1h", "3h", "24h"])
def test_a_battery_buys_at_night_what_the_day_needs_even_if_the_horizon_is_short(horizon, controller):
    control = VALUED | {"horizon": horizon, "controller": controller}
    result = hearthgrid.run(house(48, tariff=CHEAP_NIGHT, control=control, electricity_kw=0.5, battery=BATTERY))
    assert result["cost_import"] == approx(0.1 * result["import_kwh"])
    assert result["import_kwh"] == approx(24, abs=1.01)


@pytest.mark.parametrize("horizon", ["1h", "3h", "8h"])
def test_a_battery_buys_nothing_that_the_sun_will_give(horizon):
    home = {"electricity_kw": {"daily": [0, 0, 0, 1]}, "pv": {"output_kw": {"daily": [0, 0, 2, 0]}}}
    control = VALUED | {"horizon": horizon}
    assert hearthgrid.run(house(24, tariff=CHEAP_NIGHT, control=control, battery=BATTERY, **home))["import_kwh"] == 0


def test_a_plan_does_not_fill_a_battery_that_the_next_night_fills_as_cheaply():
    result = hearthgrid.plan(house(24, tariff=CHEAP_NIGHT, control=VALUED, electricity_kw=0.25, battery=BATTERY))
    assert (result["total_cost"], result["stored_energy_change_kwh"]) == approx((0.6, 0))


def test_a_short_horizon_fills_a_tank_and_a_car_at_night():
    car = {"capacity_kwh": 20, "max_kw": 3, "arrival": "18:00", "departure": "09:00", "trip_kwh": 6, "initial_kwh": 14}
    heating = {"heat_kw": 1, "heat_pump": {"max_kw": 3, "cop": 3}, "tank": {"capacity_kwh": 18, "initial_kwh": 0}}
    result = hearthgrid.run(house(48, tariff=CHEAP_NIGHT, control=VALUED | {"horizon": "2h"}, ev=car, **heating))
    assert result["total_cost"] == approx(0.1 * (2 * 6 + 48 / 3))


@pytest.mark.parametrize("horizon", ["6h", "24h", "36h"])
@pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
def test_a_battery_does_not_raise_the_bill_across_a_months_end(coordination, horizon):
    connection = {"grid": {"initial_peak_kw": 1}}
    home = {"electricity_kw": 1, "battery": BATTERY}
    scenario = street(72, {"a": home | connection}, tariff=PEAK, control=VALUED)
    if coordination != "independent":
        scenario["dwellings"]["a"]["grid"] = False
        scenario |= {"hubs": {"hub": connection}, "lines": [{"from": "hub", "to": "a"}]}
    keys = {"time.start": "2025-01-31 00:00", "control.horizon": horizon, "control.coordination": coordination}
    assert hearthgrid.run(scenario, keys)["total_cost"] == approx(72 * 0.3 + 4.5, rel=2e-3)


@pytest.mark.parametrize(("days", "peak_kw"), [(3, 1), (28, 1 + 10 / 6)])
def test_a_peak_is_raised_only_if_the_rest_of_the_month_pays_for_it(days, peak_kw):
    """Each kW more shifts 6 kWh a day to the night, which saves 1.20 a day against 4.50 once."""
    scenario = house(24 * days, tariff=CHEAP_NIGHT | PEAK, control=VALUED, electricity_kw=1, battery=BATTERY)
    result, best = (go(scenario, {"time.start": "2025-02-01 00:00"}) for go in (hearthgrid.run, hearthgrid.plan))
    assert best["peak_import_kw"] == approx(peak_kw)
    assert result["total_cost"] == approx(best["total_cost"], rel=1e-3)


@pytest.mark.parametrize(
    ("tariff", "grid"), [(PEAK, {"initial_peak_kw": 2}), ({}, {"max_import_kw": 2, "may_overload": True})]
)
def test_a_battery_keeps_a_reserve_for_peaks_that_the_forecast_does_not_show(tariff, grid):
    demand_kw = surprise(1, [1] * 30 + [5] + [1] * 17)
    demand_kw.iloc[100] = 5
    battery = BATTERY | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    control = VALUED | {"forecast": "time-of-day", "history": "14d"}
    result = hearthgrid.run(
        house(48, tariff=tariff, control=control, electricity_kw=demand_kw, battery=battery, grid=grid)
    )
    assert result["peak_import_kw"] == approx(2)


def test_energy_is_not_saved_for_the_evening_if_the_sun_often_fills_the_battery_anyway():
    """The mean day's sun gives 3 kWh, so a plan that trusted it would keep its 3 kWh for the dear evening."""
    sun_kw = surprise(0, [0] * 48)
    demand_kw = {"daily": [0.5, 0, 0, 1]}
    sun_kw[(sun_kw.index.hour == 12) & (sun_kw.index.day % 2 == 1)] = 6
    battery = {"capacity_kwh": 5, "max_kw": 6, "initial_kwh": 1.5, "charge_efficiency": 0.95}
    tariff = {"import_per_kwh": {"daily": [0.2, 0.2, 0.2, 0.5]}, "export_per_kwh": 0.05}
    control = VALUED | {"forecast": "time-of-day", "history": "14d"}
    scenario = house(
        6, tariff=tariff, control=control, electricity_kw=demand_kw, pv={"output_kw": sun_kw}, battery=battery
    )
    assert column(hearthgrid.run(scenario), "battery_kwh")[-1] == approx(0)
    assert column(hearthgrid.run(scenario, {"control.battery_follows": "plan"}), "battery_kwh")[-1] == approx(1.5)


def test_no_reserve_is_kept_that_costs_more_sunshine_than_the_peak_would():
    demand_kw = surprise(0.5, [0.5] * 48)
    battery = BATTERY | {"capacity_kwh": 4}
    demand_kw.iloc[100] = 5
    home = {"electricity_kw": demand_kw, "pv": {"output_kw": {"daily": [0, 0, 2, 0]}}, "grid": {"initial_peak_kw": 1}}
    control = VALUED | {"forecast": "time-of-day", "history": "14d"}
    tariff = {"peak_per_kw_month": 2}
    runs = hearthgrid.compare(
        house(48, tariff=tariff, control=control, battery=battery, **home), controllers=["self-consumption", "mpc"]
    )
    assert column(runs["mpc"], "battery_kwh") == approx(column(runs["self-consumption"], "battery_kwh"))


@pytest.mark.parametrize("controller", ["mpc", "scenario-mpc"])
@pytest.mark.parametrize(("past_peak_kw", "reserve_kwh"), [(8, 1.25 * 8 - 6), (4, 0)])
def test_a_tank_keeps_the_heat_that_its_pump_could_not_make_in_time(controller, past_peak_kw, reserve_kwh):
    heat_kw = surprise(2, [2] * 12 + [past_peak_kw + 1] + [2] * 5)
    heat_kw.iloc[100] = past_peak_kw
    home = {"heat_kw": heat_kw, "heat_pump": {"max_kw": 2, "cop": 3}, "tank": {"capacity_kwh": 20, "initial_kwh": 0}}
    control = VALUED | {"forecast": "time-of-day", "history": "14d", "controller": controller}
    result = hearthgrid.run(house(18, control=control, **home))
    assert result["unmet_heat_kwh"] == 0
    assert column(result, "tank_kwh")[11] == approx(reserve_kwh)


def test_without_a_past_a_tank_is_kept_half_full():
    home = {"heat_kw": [2] * 30 + [9, 9], "heat_pump": {"max_kw": 2, "cop": 3}, "tank": {"capacity_kwh": 20}}
    result = hearthgrid.run(house(32, control=VALUED | {"forecast": "yesterday"}, **home))
    assert (column(result, "tank_kwh")[29], result["unmet_heat_kwh"]) == approx((10, 0))


def test_under_a_limit_a_car_keeps_time_to_spare_though_the_last_hours_are_cheapest():
    car = {"capacity_kwh": 40, "max_kw": 7, "arrival": "18:00", "departure": "06:00", "trip_kwh": 9, "initial_kwh": 31}
    home = {"electricity_kw": surprise(0.5, [0.5] * 4 + [2.5] + [0.5] * 2), "grid": {"max_import_kw": 3.5}}
    tariff = {"import_per_kwh": [0.3] * 3 + [0.1] * 4}
    assert (
        hearthgrid.run(house(7, tariff=tariff, control=VALUED | {"forecast": "yesterday"}, ev=car, **home))[
            "unmet_ev_kwh"
        ]
        == 0
    )


@pytest.mark.parametrize("step_h", [7, 11, 17])
def test_a_peak_charge_works_with_steps_that_do_not_divide_a_day(step_h):
    scenario = house(
        60, step_min=60 * step_h, tariff=PEAK, control=VALUED | {"horizon": 3}, electricity_kw=1, battery=BATTERY
    )
    assert hearthgrid.run(scenario)["peak_import_kw"] == approx(1)
