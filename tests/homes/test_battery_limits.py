"""A battery's wear, reserve, limits and bans, the hybrid inverter, and several roofs."""

import pytest
from home_support import COORDINATIONS, electric_house
from pytest import approx

import hearthgrid
from support import column, mistakes_in, street, surprise

EMPTY = {"capacity_kwh": 10, "max_kw": 5, "initial_kwh": 0}
FULL = EMPTY | {"initial_kwh": 10}
RULE = {"control.controller": "self-consumption"}
CONTROLS = [*({"control.coordination": name} for name in COORDINATIONS[1:]), RULE]


@pytest.mark.parametrize(("wear", "cost"), [(0.1, 2 / 0.8 * 0.1 + 2 * 0.1), (0.18, 2 * 0.3)])
def test_wear_is_paid_on_what_is_delivered_and_can_stop_a_cycle(wear, cost):
    battery = EMPTY | {"wear_per_kwh": wear, "discharge_efficiency": 0.8}
    result = hearthgrid.run(electric_house(2, [0.1, 0.3], electricity_kw=[0, 2], battery=battery))
    assert result["total_cost"] == approx(cost) and result["cost_battery"] == approx(0.2 * (wear == 0.1))


@pytest.mark.parametrize(("wear", "import_kwh"), [(0.05, 0), (0.4, 3)])
def test_a_battery_follows_the_meter_only_if_that_pays_for_its_wear(wear, import_kwh):
    home = {"electricity_kw": surprise(0, [3]), "battery": FULL | {"wear_per_kwh": wear}}
    assert hearthgrid.run(electric_house(1, **home), {"control.forecast": "yesterday"})["import_kwh"] == approx(
        import_kwh
    )


@pytest.mark.parametrize("control", CONTROLS)
def test_the_reserve_is_kept_until_the_grid_fails(control):
    home = {"electricity_kw": 2, "battery": EMPTY | {"initial_kwh": 6, "reserve_kwh": 3}}
    grid = {"max_import_kw": [9, 9, 9, 0], "foreseen": False}
    result = hearthgrid.run(electric_house(4, [0.4, 0.3, 0.2, 0.1], **home, grid=grid), control)
    assert column(result, "battery_kwh") == approx([4, 3, 3, 1]) and result.shortfalls.empty


@pytest.mark.parametrize("control", CONTROLS)
def test_charge_and_discharge_have_limits_of_their_own(control):
    battery = {"capacity_kwh": 10, "initial_kwh": 1.5, "max_charge_kw": 1, "max_discharge_kw": 2.5}
    result = hearthgrid.run(
        electric_house(2, electricity_kw=[0, 5], pv={"output_kw": [4, 0]}, battery=battery), control
    )
    assert column(result, "battery_charge_kw") == approx([1, -2.5])


def test_one_limit_alone_still_needs_max_kw():
    assert "dwellings.a.battery.max_kw" in mistakes_in(
        electric_house(1, battery={"capacity_kwh": 5, "max_charge_kw": 1})
    )


@pytest.mark.parametrize("control", CONTROLS)
def test_without_grid_charging_it_stores_only_its_own_sun(control):
    home = {"electricity_kw": [0, 5], "pv": {"output_kw": [1.5, 0]}, "battery": EMPTY | {"grid_charging": False}}
    assert hearthgrid.run(electric_house(2, [0.1, 0.3], **home), control)["total_cost"] == approx(3.5 * 0.3)


@pytest.mark.parametrize("control", CONTROLS)
def test_without_grid_export_it_serves_neither_the_grid_nor_a_neighbour(control):
    homes = {
        "a": {"electricity_kw": 1, "battery": FULL | {"grid_export": False}},
        "b": {"electricity_kw": 2, "controller": "mpc"},
    }
    scenario = street(2, homes, tariff={"export_per_kwh": 0.2}, lines=[{"from": "a", "to": "b"}])
    result = hearthgrid.run(scenario, control | {"control.horizon": "2h"})
    assert column(result, "battery_charge_kw") == approx([-1, -1]) and result["total_cost"] == approx(4 * 0.3)


def test_the_plant_keeps_the_bans_whatever_a_controller_asks():
    home = {"electricity_kw": 1, "pv": {"output_kw": 2}, "battery": EMPTY | {"initial_kwh": 5}}
    home["battery"] |= {"grid_charging": False, "grid_export": False}
    wild = {"a": lambda seen: hearthgrid.Setpoints(battery_charge_kw=9 if seen.time.hour else -9)}
    assert column(hearthgrid.run(electric_house(2, **home), controllers=wild), "battery_charge_kw") == approx([-1, 2])


@pytest.mark.parametrize("control", CONTROLS)
def test_the_inverter_limits_pv_and_battery_together_and_the_battery_takes_what_is_clipped(control):
    home = {"electricity_kw": 6, "pv": {"output_kw": [7, 2]}, "battery": EMPTY | {"max_kw": 2.5}, "inverter_kw": 4}
    result = hearthgrid.run(electric_house(2, **home), control)
    assert column(result, "import_kw") == approx([2, 2])
    assert column(result, "battery_charge_kw")[1] == approx(-2) and column(result, "battery_charge_kw")[0] >= 2 - 1e-9


def test_east_and_west_roofs_add_up_behind_one_inverter():
    def pv_kw(*azimuths_deg, **home):
        roofs = [{"peak_kw": 4, "azimuth_deg": azimuth_deg} for azimuth_deg in azimuths_deg]
        scenario = electric_house(24, pv=roofs, tariff={"export_per_kwh": 0.1}, **home) | {
            "weather": {"reference": "essen"}
        }
        return hearthgrid.plan(scenario, {"time.start": "2025-06-10"}).wide("pv_kw")["a"].to_numpy()

    both_kw = pv_kw(90) + pv_kw(270)
    assert both_kw.max() > 2 and pv_kw(90, 270) == approx(both_kw)
    assert pv_kw(90, 270, inverter_kw=2) == approx(both_kw.clip(max=2))


def test_dynamic_programming_says_what_it_cannot_allow_for():
    scenario = electric_house(2, battery=EMPTY | {"wear_per_kwh": 0.1}, control={"controller": "dynamic-programming"})
    assert "wear" in mistakes_in(scenario)["dwellings.a.controller"]


@pytest.mark.parametrize("overrides", [{}, {"control.forecast": "yesterday"}, RULE])
def test_the_reserve_is_refilled_between_two_outages(overrides):
    battery = EMPTY | {"initial_kwh": 2, "reserve_kwh": 2}
    grid = {"max_import_kw": [0, 0, 9, 9, 0, 0], "foreseen": False}
    result = hearthgrid.run(electric_house(6, electricity_kw=1, battery=battery, grid=grid), overrides)
    assert column(result, "battery_kwh") == approx([1, 0, 2, 2, 1, 0]) and result.shortfalls.empty


def test_a_battery_that_may_not_export_covers_the_home_while_a_car_feeds_the_grid():
    car = {"capacity_kwh": 20, "max_kw": 3, "arrival": "18:00", "departure": "09:00", "trip_kwh": 1, "to_grid": True}
    home = {"electricity_kw": 1, "battery": FULL | {"grid_export": False}, "ev": car}
    result = hearthgrid.plan(electric_house(1, tariff={"export_per_kwh": 0.2}, **home))
    assert (column(result, "battery_charge_kw"), result["total_cost"]) == (approx([-1]), approx(-3 * 0.2))
