import pytest
from pytest import approx

import hearthgrid
from support import BOILER, CHP, SHARED, column, house, mistakes_in, needs_shared

RULE = {"controller": "self-consumption"}
BATTERY = {"capacity_kwh": 3, "max_kw": 2, "initial_kwh": 0}
CAR = {"capacity_kwh": 20, "max_kw": 3, "arrival": "18:00", "departure": "04:00", "trip_kwh": 5, "departure_kwh": 15}
HEATING = {"heat_kw": 3, "heat_pump": {"max_kw": 3, "cop": 3}, "tank": {"capacity_kwh": 6}}


def ruled(steps, **home):
    return hearthgrid.run(house(steps, control=RULE, **home))


def test_a_battery_stores_any_surplus_and_covers_any_deficit_whatever_the_price():
    tariff = {"import_per_kwh": [0.9, 0.9, 0.01, 0.9]}
    result = ruled(4, tariff=tariff, electricity_kw=[1, 1, 2.5, 2], pv={"output_kw": [4, 4, 0, 0]}, battery=BATTERY)
    assert column(result, "battery_charge_kw") == approx([2, 1, -2, -1])


def test_a_car_waits_for_a_surplus_for_as_long_as_it_can_still_be_ready():
    result = ruled(5, pv={"output_kw": [1, 0, 0, 0, 2]}, ev=CAR | {"initial_kwh": 10})
    assert (column(result, "ev_charge_kw"), result["unmet_ev_kwh"]) == (approx([1, 0, 1, 3, 0]), 0)


def test_under_a_limit_a_car_charges_at_once():
    result = ruled(5, electricity_kw=1, grid={"max_import_kw": 3}, ev=CAR | {"initial_kwh": 10})
    assert column(result, "ev_charge_kw") == approx([2, 2, 1, 0, 0])


def test_a_car_gives_its_home_only_what_it_holds_beyond_its_needs():
    result = ruled(4, electricity_kw=1.5, ev=CAR | {"initial_kwh": 17, "to_home": True})
    assert column(result, "ev_charge_kw") == approx([-1.5, -0.5, 0, 0])


def test_a_heat_pump_keeps_its_tank_half_full_and_fills_it_from_a_surplus():
    result = ruled(4, pv={"output_kw": [0, 5, 0, 0]}, **HEATING)
    assert column(result, "heat_pump_kw") == approx([1, 2, 0, 1])


def test_a_surplus_goes_to_the_battery_then_the_car_then_the_tank():
    result = ruled(1, pv={"output_kw": 6.5}, battery=BATTERY, ev=CAR | {"initial_kwh": 15}, **HEATING)
    assert result.sites.loc[0, ["battery_charge_kw", "ev_charge_kw", "heat_pump_kw"]].tolist() == approx([2, 3, 1.5])


def test_a_chp_is_heat_led_and_its_surplus_is_stored():
    result = ruled(1, electricity_kw=0.5, heat_kw=3, chp=CHP, boiler=BOILER, battery=BATTERY)
    assert result.sites.loc[0, ["chp_kw", "battery_charge_kw"]].tolist() == approx([1.5, 1])


def test_it_needs_something_to_control():
    assert "another store of power, a heat pump" in mistakes_in(house(1, control=RULE))["dwellings.a.controller"]


@needs_shared
def test_it_gives_the_published_cost_of_the_solar_home():
    result = hearthgrid.run(SHARED / "cases" / "solar-home.yaml", {"control.controller": "self-consumption"})
    assert result["total_cost"] / 30 == pytest.approx(0.56330692, abs=1e-8)
