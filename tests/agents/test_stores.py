import math

import pytest
from pytest import approx

import hearthgrid
from support import BOILER, CHP, column, house

BATTERY = {"capacity_kwh": 10, "max_kw": 2, "initial_kwh": 0, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def test_a_battery_is_limited_at_its_terminals_and_loses_both_ways():
    result = hearthgrid.plan(house(2, tariff={"import_per_kwh": [0.1, 0.5]}, electricity_kw=[0, 3], battery=BATTERY))
    assert column(result, "battery_charge_kw") == approx([2, -1.44])
    assert column(result, "battery_kwh") == approx([1.8, 0])
    assert result["total_cost"] == approx(0.2 + 1.56 * 0.5)


@pytest.mark.parametrize("effort", ["fast", "exact"])
def test_a_full_battery_does_not_charge_and_discharge_at_once_at_a_negative_price(effort):
    tariff = {"import_per_kwh": -0.1, "export_per_kwh": -0.2}
    result = hearthgrid.plan(house(1, tariff=tariff, control={"effort": effort}, battery=BATTERY | {"initial_kwh": 10}))
    assert result["total_cost"] == approx(0)
    assert result.steps["planned_cost"][0] == approx(0)


def test_a_heat_pump_charges_the_tank_within_its_rate_limits():
    tank = {"capacity_kwh": 10, "initial_kwh": 0, "max_charge_kw": 2, "max_discharge_kw": 3}
    scenario = house(
        3, tariff={"import_per_kwh": [0.03, 0.06, 0.6]}, heat_kw=[0, 0, 5], heat_pump={"max_kw": 5, "cop": 3}, tank=tank
    )
    result = hearthgrid.plan(scenario)
    assert column(result, "tank_kwh") == approx([2, 3, 0])
    assert result["total_cost"] == approx((2 * 0.03 + 0.06 + 2 * 0.6) / 3)


@pytest.mark.parametrize("step_min", [5, 15, 60, 120])
def test_the_standing_loss_does_not_depend_on_the_step(step_min):
    tank = {"capacity_kwh": 10, "initial_kwh": 8, "loss_per_hour": 0.1}
    result = hearthgrid.run(
        house(240 // step_min, step_min=step_min, heat_kw=1, boiler=BOILER, tank=tank),
        {"control.horizon": "8h"},
        controllers={"a": lambda _: hearthgrid.Setpoints()},
    )
    rate = -math.log(0.9)
    assert column(result, "tank_kwh")[-1] == approx((8 + 1 / rate) * 0.9**4 - 1 / rate)


def test_holding_heat_costs_maintenance():
    tank = {"capacity_kwh": 10, "initial_kwh": 4, "maintenance_per_kwh_hour": 0.01}
    result = hearthgrid.plan(house(4, step_min=30, heat_kw=2, boiler=BOILER, tank=tank))
    assert result["cost_tank"] == approx((3 + 2 + 1) * 0.5 * 0.01)


@pytest.mark.parametrize("level", [-1e-9, -0.01, 4 + 1e-9, 4.4])
@pytest.mark.parametrize("terminal", ["free", "value", "restore"])
def test_a_store_that_starts_just_outside_its_limits_is_steered_back(level, terminal):
    store = {"capacity_kwh": 4, "initial_kwh": level}
    scenario = house(
        3,
        control={"terminal": terminal},
        electricity_kw=1,
        heat_kw=1,
        boiler=BOILER,
        tank=store,
        battery=BATTERY | store,
    )
    result = hearthgrid.run(scenario)
    assert result.shortfalls.empty
    assert result.sites[["tank_kwh", "battery_kwh"]].stack().between(0, 4 + 1e-7).all()
    assert bool(result.notes) == (level in (-0.01, 4.4))


def idle_stores(terminal):
    stores = {"tank": {"capacity_kwh": 4}, "battery": BATTERY | {"capacity_kwh": 4, "initial_kwh": 2}}
    control = {"terminal": terminal, "horizon": "3h"}
    return house(6, control=control, electricity_kw=1, heat_kw=1, boiler=BOILER, **stores)


def test_emptying_the_stores_shows_in_the_adjusted_cost():
    free = hearthgrid.run(idle_stores("free"))
    restored = hearthgrid.run(idle_stores("restore"))
    assert free["stored_energy_change_kwh"] == approx(-4)
    assert free["total_cost"] == approx(restored["total_cost"] - 1.6 * 0.3 - 2 * 0.075)
    assert free["adjusted_cost"] == approx(restored["total_cost"])


def test_what_is_left_in_a_store_is_worth_keeping():
    """At the end of the horizon the sun can be stored, or sold for next to nothing."""
    scenario = house(1, tariff={"export_per_kwh": 0.01}, pv={"output_kw": 2}, battery=BATTERY)
    assert column(hearthgrid.plan(scenario), "battery_kwh") == approx([0])
    assert column(hearthgrid.plan(scenario, {"control.terminal": "value"}), "battery_kwh") == approx([1.8])


def test_no_boiler_fills_a_tank_just_for_the_credit():
    boiler = {"max_kw": 9, "efficiency": 1.05}
    scenario = house(2, control={"terminal": "value"}, boiler=boiler, tank={"capacity_kwh": 4})
    assert hearthgrid.plan(scenario)["gas_kwh"] == 0


@pytest.mark.parametrize("coordination", ["independent", "central"])
def test_the_deadline_to_restore_is_the_end_of_the_run_even_if_data_go_on(coordination):
    """Power is always cheaper an hour later, so a deadline that slid with the horizon would never be met."""
    tariff = {"import_per_kwh": [2.0 * 0.6**hour for hour in range(12)]}
    control = {"terminal": "restore", "horizon": "4h", "coordination": coordination}
    result = hearthgrid.run(
        house(5, tariff=tariff, control=control, electricity_kw=1, battery=BATTERY | {"initial_kwh": 2})
    )
    assert min(column(result, "battery_kwh")) < 1
    assert result["stored_energy_change_kwh"] == approx(0, abs=1e-7)


def test_heat_with_nowhere_to_go_is_dumped_in_the_open():
    """Off the grid, the CHP has to run for the power."""
    tank = {"capacity_kwh": 3, "initial_kwh": 0}
    result = hearthgrid.plan(house(2, electricity_kw=1, chp=CHP, tank=tank, grid=False))
    assert column(result, "tank_kwh") == approx([2, 3])
    assert result["dumped_heat_kwh"] == approx(1)
    assert result.shortfalls[["site", "kind"]].to_numpy().tolist() == [["a", "dumped_heat"]]


def test_heat_is_never_dumped_for_profit():
    result = hearthgrid.plan(house(2, tariff={"import_per_kwh": 5.0}, electricity_kw=2, chp=CHP))
    assert result["chp_kwh"] == 0
