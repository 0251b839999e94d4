"""Hot water, the heater, and a heat pump's lowest output and shortest run."""

import itertools

import numpy as np
import pytest
from home_support import BUILDING, COORDINATIONS, PUMP, electric_house
from pytest import approx

import hearthgrid
from support import BOILER, CHP, column, house, mistakes_in, street, surprise

EVERY_CONTROL = [
    *({"control.coordination": name} for name in COORDINATIONS),
    {"control.controller": "self-consumption"},
]


@pytest.mark.parametrize("control", EVERY_CONTROL)
def test_hot_water_has_its_own_cop_and_the_heater_adds_what_the_pump_cannot(control):
    pump = {"max_kw": 2, "cop": 4, "hot_water_cop": 2}
    scenario = electric_house(2, heat_kw=4, hot_water_kw=[1, 3], heat_pump=pump, heater={"max_kw": 3})
    result = hearthgrid.run(scenario, control)
    assert column(result, "heat_pump_kw") == approx([4 / 4 + 1 / 2, 2]) and result.shortfalls.empty
    # MPC gives the heater the hot water, where the pump gains least. The plant alone serves the hot water first.
    is_planned = control.get("control.coordination") in COORDINATIONS[1:]
    assert column(result, "heater_kw") == approx([0, 1 if is_planned else 2])


def test_without_its_own_cop_hot_water_gets_three_quarters_of_that_for_heat():
    pump = {"max_kw": 2, "cop_at_c": {0: 2, 10: 4}, "outdoor_c": [0, 10]}
    result = hearthgrid.plan(electric_house(2, hot_water_kw=1.5, heat_pump=pump))
    assert column(result, "heat_pump_kw") == approx([1, 0.5]) and any("75%" in note for note in result.notes)
    assert result.steps["planned_cost"][0] == approx(0.3 * 1.5)


def test_mpc_fills_the_tank_while_power_is_cheap():
    home = {"hot_water_kw": [0, 0, 5], "hot_water_tank": {"capacity_kwh": 4, "initial_kwh": 0}}
    result = hearthgrid.run(electric_house(3, [0.1, 0.4, 0.3], **home, heat_pump=PUMP | {"hot_water_cop": 2}))
    assert result["total_cost"] == approx(4 / 2 * 0.1 + 1 / 2 * 0.3)


def test_a_thermostat_reheats_the_tank_in_three_hours():
    home = {"hot_water_kw": [6, 0, 0, 0], "hot_water_tank": {"capacity_kwh": 6, "initial_kwh": 6}, "boiler": BOILER}
    result = hearthgrid.run(house(4, **home), {"control.coordination": "conventional"})
    assert column(result, "hot_water_tank_kwh") == approx([2, 4, 6, 6]) and result["gas_kwh"] == approx(6 / 0.8)


def test_a_bath_that_nothing_can_heat_is_reported():
    result = hearthgrid.run(electric_house(1, hot_water_kw=5, heater={"max_kw": 2}))
    assert result["unmet_hot_water_kwh"] == approx(3) and list(result.shortfalls["kind"]) == ["unmet_hot_water"]
    assert "no way to heat it" in mistakes_in(house(1, hot_water_kw=5))["dwellings.a"]


def test_with_a_real_forecast_mpc_keeps_hot_water_for_an_unforeseen_bath():
    home = {"hot_water_kw": surprise(0.2, [0.2] * 20 + [3.5] + [0.2] * 27), "hot_water_tank": {"capacity_kwh": 6}}
    scenario = electric_house(24, **home, heater={"max_kw": 1}, control={"forecast": "yesterday"})
    assert hearthgrid.run(scenario)["unmet_hot_water_kwh"] == 0


def test_a_chps_heat_makes_hot_water_but_a_heat_pumps_does_not():
    with_chp = hearthgrid.run(house(1, electricity_kw=2, hot_water_kw=4, chp=CHP, boiler=BOILER))
    assert with_chp["total_cost"] == approx(2 * 0.24) and column(with_chp, "heat_exchanger_heat_kw") == approx([4])
    pumped = hearthgrid.run(electric_house(1, hot_water_kw=4, heat_pump=PUMP | {"hot_water_cop": 2}))
    assert pumped["heat_pump_kwh"] == approx(2)


@pytest.mark.parametrize("coordination", COORDINATIONS[2:])
def test_piped_heat_makes_hot_water(coordination):
    scenario = street(2, {"a": {"boiler": BOILER}, "b": {"hot_water_kw": 2}}, pipes=[{"from": "a", "to": "b"}])
    assert hearthgrid.run(scenario, {"control.coordination": coordination})["gas_kwh"] == approx(2 * 2 / 0.8)


def test_the_rule_puts_spare_sun_into_the_hot_water_and_then_the_building():
    home = {"building": BUILDING, "heat_pump": PUMP | {"hot_water_cop": 2}, "pv": {"output_kw": 2.8}}
    home["hot_water_tank"] = {"capacity_kwh": 6, "initial_kwh": 4}
    result = hearthgrid.run(electric_house(1, **home), {"control.controller": "self-consumption"})
    assert column(result, "hot_water_tank_kwh") == approx([6]) and result["export_kwh"] == approx(0)
    assert column(result, "building_heat_kw") == approx([3 * (2.8 - 1)])


def test_generated_draw_offs_add_up_to_the_year_and_come_in_bursts():
    homes = {name: {"hot_water_kw": {"annual_kwh": 2000}, "boiler": BOILER} for name in "ab"}
    scenario = street(4 * 8760, homes, step_min=15)
    scenario["time"] |= {"start": "2025-01-01", "timezone": "Europe/Berlin"}
    a, b = (site.hot_water_kw.between(0, 4 * 8760) for site in hearthgrid.load_scenario(scenario).sites.values())
    assert a.sum() / 4 == approx(2000) and np.mean(a < 0.01) > 0.6 and 5 < a.max() < 40
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.2


def test_a_plug_in_named_heater_goes_before_the_built_in_one():
    @hearthgrid.register
    class Heater(hearthgrid.Store):
        bus = "heat"

    result = hearthgrid.run(house(1, heat_kw=1, boiler=BOILER, heater={"capacity_kwh": 4}))
    assert column(result, "heater_kwh") == approx([1])


SLOW_PUMP = {"max_kw": 2, "cop": 3, "min_kw": 1, "min_up": "3h"}


def test_lowest_output_and_shortest_run_agree_with_brute_force():
    prices = [0.3, 0.1, 0.35, 0.12, 0.4, 0.2]
    home = {"heat_kw": 1.5, "tank": {"capacity_kwh": 8, "initial_kwh": 2}}
    best = np.inf
    for powers_kw in itertools.product([0, 1, 4 / 3, 2], repeat=6):
        levels_kwh = 2 + np.cumsum(3 * np.array(powers_kw) - 1.5)
        runs = [(is_on, len(list(run))) for is_on, run in itertools.groupby(kw > 0 for kw in powers_kw)]
        if (
            levels_kwh.min() > -1e-9
            and levels_kwh.max() <= 8
            and all(hours >= 3 for is_on, hours in runs[:-1] if is_on)
        ):
            best = min(best, np.dot(powers_kw, prices))
    scenario = electric_house(6, prices, **home, heat_pump=SLOW_PUMP)
    assert hearthgrid.plan(scenario)["total_cost"] == approx(best) == hearthgrid.run(scenario)["total_cost"]


@pytest.mark.parametrize("control", EVERY_CONTROL)
def test_a_pump_that_is_too_large_for_a_mild_day_cycles(control):
    scenario = electric_house(24, building=BUILDING | {"outdoor_c": 15}, heat_pump=SLOW_PUMP)
    result = hearthgrid.run(scenario, control | {"control.effort": "fast", "control.horizon": "4h"})
    power_kw = column(result, "heat_pump_kw")
    runs = [list(run) for is_on, run in itertools.groupby(power_kw, bool) if is_on]
    assert len(runs) >= 2 and all(len(run) >= 3 for run in runs[:-1]) and min(map(min, runs)) >= 1 - 1e-9
    assert result.shortfalls.empty


def test_an_outage_cuts_a_run_short():
    grid = {"max_import_kw": [5, 0, 5], "foreseen": False}
    result = hearthgrid.run(electric_house(3, building=BUILDING, heat_pump=SLOW_PUMP, grid=grid))
    assert column(result, "heat_pump_kw")[1] == 0 == result["unmet_electricity_kwh"]


@pytest.mark.parametrize(("heating", "gas_per_kwh"), [({"heater": {"max_kw": 4.5}}, None), ({"heat_pump": PUMP}, 0.1)])
def test_reheating_a_half_full_tank_does_not_take_the_rooms_heat(heating, gas_per_kwh):
    home = {"building": BUILDING, "hot_water_kw": 0.3, "hot_water_tank": {"capacity_kwh": 18}, **heating}
    scenario = electric_house(4, tariff={"gas_per_kwh": gas_per_kwh}, **home)
    result = hearthgrid.run(scenario, {"control.coordination": "conventional"})
    assert result.shortfalls.empty and column(result, "hot_water_tank_kwh")[-1] > 9.5


@pytest.mark.parametrize("control", EVERY_CONTROL[:2])
def test_a_heater_that_serves_heat_makes_no_hot_water(control):
    heaters = [{"max_kw": 3, "serves": "heat"}, {"max_kw": 0.2, "serves": "hot_water"}]
    result = hearthgrid.run(electric_house(1, heat_kw=1, hot_water_kw=1, heater=heaters), control)
    assert (result["unmet_hot_water_kwh"], result["unmet_heat_kwh"]) == approx((0.8, 0))
