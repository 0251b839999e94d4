import pytest
from pytest import approx

import hearthgrid
from support import BOILER, CHP, column, house, street

EFFORTS = pytest.mark.parametrize("effort", ["fast", "exact"])
FEED_IN = {"import_per_kwh": 0.11, "export_pv_per_kwh": 0.55, "export_chp_per_kwh": 0.1}


@EFFORTS
@pytest.mark.parametrize("tariff", [FEED_IN, {"import_per_kwh": 0.11, "export_per_kwh": 0.55}])
def test_a_house_never_buys_while_it_sells(effort, tariff):
    result = hearthgrid.plan(
        house(2, tariff=tariff, control={"effort": effort}, electricity_kw=2, pv={"output_kw": [3, 1]})
    )
    assert column(result, "export_kw") == approx([1, 0])
    assert result["total_cost"] == approx(-0.55 + 0.11)
    assert result.steps["planned_cost"][0] == approx(-0.44)


@EFFORTS
def test_each_source_earns_its_own_price_on_no_more_than_it_made(effort):
    devices = {"pv": {"output_kw": 1.5}, "chp": CHP, "boiler": BOILER}
    result = hearthgrid.plan(
        house(1, tariff=FEED_IN, control={"effort": effort}, electricity_kw=1, heat_kw=4, **devices)
    )
    assert column(result, "chp_kw") == approx([2])
    assert result["cost_export"] == approx(-(1.5 * 0.55 + 1 * 0.1))


@EFFORTS
def test_a_battery_cannot_sell_grid_power_as_solar(effort):
    battery = {"capacity_kwh": 5, "max_kw": 5, "initial_kwh": 0}
    result = hearthgrid.plan(house(2, tariff=FEED_IN, control={"effort": effort}, pv={"output_kw": 0}, battery=battery))
    assert result["total_cost"] == approx(0)


def test_it_pays_to_store_cheap_power_so_that_all_the_sun_can_be_sold():
    battery = {"capacity_kwh": 5, "max_kw": 5, "initial_kwh": 0}
    result = hearthgrid.plan(house(2, tariff=FEED_IN, electricity_kw=[0, 3], pv={"output_kw": [0, 1]}, battery=battery))
    assert result["total_cost"] == approx(3 * 0.11 - 0.55)


@pytest.mark.parametrize("coordination", ["central", "distributed"])
@pytest.mark.parametrize(
    "tariff", [{"import_per_kwh": 0.11, "export_per_kwh": 0.55}, {"import_per_kwh": -0.1, "export_per_kwh": -0.1}]
)
def test_two_houses_on_a_line_cannot_print_money(coordination, tariff):
    lines = [{"from": "a", "to": "b", "max_kw": 10, "loss": 0.01}]
    result = hearthgrid.plan(
        street(2, {"a": {}, "b": {}}, lines=lines, tariff=tariff, control={"coordination": coordination})
    )
    assert result["total_cost"] == approx(0, abs=1e-3)


def test_pv_is_curtailed_at_a_negative_export_price_and_at_the_export_limit():
    scenario = house(
        2, tariff={"export_per_kwh": [-0.05, 0.05]}, electricity_kw=1, pv={"output_kw": 4}, grid={"max_export_kw": 2}
    )
    result = hearthgrid.run(scenario)
    assert column(result, "pv_kw") == approx([1, 3])
    assert result["pv_curtailed_kwh"] == approx(4)


@pytest.mark.parametrize("behind_hub", [False, True])
def test_unforeseen_sun_is_curtailed_at_a_negative_price_too(behind_hub):
    home = {"electricity_kw": 1, "pv": {"output_kw": [0, 4]}, "grid": not behind_hub}
    scenario = street(2, {"a": home}, tariff={"export_per_kwh": -0.05}, control={"forecast": "yesterday"})
    if behind_hub:
        scenario |= {"hubs": {"hub": {"grid": True}}, "lines": [{"from": "a", "to": "hub", "loss": 0.02}]}
    result = hearthgrid.run(scenario)
    assert result["export_kwh"] == approx(0, abs=1e-6)
    assert column(result, "pv_kw") == approx([0, 1])


def test_the_carbon_tax_is_charged_and_changes_the_plan():
    scenario = house(1, tariff={"import_per_kwh": 0.08}, electricity_kw=2, heat_kw=4, chp=CHP, boiler=BOILER)
    scenario["factors"] = {"grid_co2_kg_per_kwh": 0.8, "gas_co2_kg_per_kwh": 0.2, "grid_primary_energy": 2.5}
    untaxed = hearthgrid.plan(scenario)
    taxed = hearthgrid.plan(scenario, {"tariff.carbon_tax_per_kg": 0.1})
    assert (untaxed["co2_kg"], untaxed["primary_energy_kwh"]) == approx((1.6 + 1.0, 5 + 5))
    assert (taxed["co2_kg"], taxed["cost_carbon_tax"], taxed["total_cost"]) == approx((1.6, 0.16, 0.64))


@pytest.mark.parametrize("behind_hub", [False, True])
@pytest.mark.parametrize(("export_price", "max_export_kw", "pv_kw"), [(-0.05, 9, 0), (0.05, 0, 0), (0.0, 0.5, 0.5)])
def test_pv_is_not_curtailed_while_importing_or_while_export_is_free(behind_hub, export_price, max_export_kw, pv_kw):
    demand = [0.5, 1, 1.5, 2]
    grid = {"max_export_kw": max_export_kw}
    home = {"electricity_kw": demand, "pv": {"output_kw": 3}, "grid": False if behind_hub else grid}
    scenario = street(4, {"a": home}, tariff={"export_per_kwh": export_price}, control={"forecast": "yesterday"})
    if behind_hub:
        scenario |= {"hubs": {"hub": {"grid": grid}}, "lines": [{"from": "a", "to": "hub"}]}
    assert column(hearthgrid.run(scenario), "pv_kw") == approx([kw + pv_kw for kw in demand])


def test_a_users_own_limit_on_pv_stands():
    controllers = {"a": lambda _: hearthgrid.Setpoints(pv_limit_kw=1)}
    assert hearthgrid.run(house(1, electricity_kw=2, pv={"output_kw": 3}), controllers=controllers)["pv_kwh"] == 1
