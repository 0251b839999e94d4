"""Tanks in litres, engines with part-load curves, and batteries with resistance."""

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, ENGINE, column, house, mistakes_in, random_street, seeds

EFFORTS = pytest.mark.parametrize("effort", ["fast", "exact"])
WATER = {"litres": 180, "min_c": 60, "max_c": 80}
# 1,000 V and 100 ohm: 1 A takes 1.1 kW in, or gives 0.9 kW out, for 1 kW in the cells.
CELLS = {"capacity_kwh": 10, "max_kw": 2.4, "voltage_v": 1000, "resistance_ohm": 100}


def device(name, keys, overrides=None):
    scenario = hearthgrid.load_scenario(house(1, **{name: keys}), overrides)
    return getattr(scenario.sites["a"], name)


def test_litres_and_degrees_become_energy():
    tank = device("tank", WATER | {"initial_c": 75, "reserve_c": 62})
    assert (tank.capacity_kwh, tank.start_kwh, tank.reserve_kwh) == approx((4.18, 3.135, 0.418))


def test_an_override_replaces_the_rival_key():
    assert device("tank", WATER | {"initial_c": 65}, {"dwellings.a.tank.capacity_kwh": 8}).start_kwh == 2
    assert device("chp", CHP, {"dwellings.*.chp.part_load": ENGINE["part_load"]}).electric_efficiency == approx(0.25)


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("tank", WATER | {"capacity_kwh": 4}, "both capacity_kwh and litres"),
        ("tank", {"litres": 100}, "Give both min_c and max_c"),
        ("tank", WATER | {"max_c": 60}, "not above min_c"),
        ("tank", WATER | {"initial_c": 20}, "outside the tank's"),
        ("tank", WATER | {"litres": "many"}, "tank.litres"),
        ("tank", {"capacity_kwh": 4, "reserve_kwh": 5}, "more than the tank holds"),
        ("chp", ENGINE | {"thermal_efficiency": 0.5}, "both thermal_efficiency and part_load"),
        ("chp", ENGINE | {"part_load": {"heat_ratio": [4, 1], "gas_ratio": [5]}}, "more than the gas holds"),
        ("chp", ENGINE | {"part_load": {"heat_ratio": [1], "gas_ratio": [1164, -800]}}, "kWh per kWh"),
        ("chp", ENGINE | {"part_load": {"heat_ratio": [1, -2], "gas_ratio": [5]}}, "gives no heat"),
        ("chp", ENGINE | {"part_load": {"heat_ratio": [1]}}, "part_load.gas_ratio"),
        ("battery", CELLS | {"max_kw": 3}, "cannot deliver more than 2.5 kW"),
        ("battery", CELLS | {"voltage_v": None}, "go together"),
    ],
)
def test_a_mistake_is_named(name, keys, words):
    (message,) = mistakes_in(house(1, **{name: keys})).values()
    assert words in message


@EFFORTS
def test_a_plan_keeps_the_reserve_and_refills_it(effort):
    def levels(initial_kwh):
        tank = {"capacity_kwh": 4, "initial_kwh": initial_kwh, "reserve_kwh": 1}
        scenario = house(2, heat_kw=2, boiler=BOILER | {"min_kw": 0.1}, tank=tank, control={"effort": effort})
        return column(hearthgrid.run(scenario), "tank_kwh")

    assert levels(4)[-1] == approx(1)
    assert min(levels(0)) == approx(1)


def test_the_plant_follows_the_curves():
    def half_load(seen):
        return hearthgrid.Setpoints(chp_kw=1)

    result = hearthgrid.run(house(1, heat_kw=3, chp=ENGINE), controllers={"a": half_load})
    assert (column(result, "chp_heat_kw"), column(result, "chp_gas_kw")) == (approx([3]), approx([5]))


@EFFORTS
@pytest.mark.parametrize("heat_kw", [0.5, 1.75, 3.3, 6])
def test_mpc_finds_the_best_load_on_the_curves(effort, heat_kw):
    power_kw = np.linspace(0, 2, 20001)
    made_kw = power_kw * (4 - power_kw)
    gas_kw = power_kw * (6 - power_kw)
    costs = 0.06 * (gas_kw + (heat_kw - made_kw) / 0.8) + 0.3 * (2 - power_kw)
    scenario = house(1, electricity_kw=2, heat_kw=heat_kw, chp=ENGINE, boiler=BOILER, control={"effort": effort})
    result = hearthgrid.run(scenario)
    assert result["total_cost"] == approx(costs[made_kw <= heat_kw].min(), rel=1e-3)
    assert result.shortfalls.empty


@EFFORTS
def test_levels_lie_exactly_on_the_curves(effort):
    chp = ENGINE | {"levels_kw": [1, 2]}
    result = hearthgrid.plan(house(2, electricity_kw=2, heat_kw=[3, 4], chp=chp, control={"effort": effort}))
    assert result["total_cost"] == approx(0.06 * (5 + 8) + 0.3)


def test_resistance_takes_its_share_each_way():
    def cycle(seen):
        return hearthgrid.Setpoints(battery_charge_kw=1.1 if seen.time.hour == 0 else -0.9)

    battery = CELLS | {"initial_kwh": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    result = hearthgrid.run(house(2, electricity_kw=1, battery=battery), controllers={"a": cycle})
    assert column(result, "battery_kwh") == approx([5.9, 5.9 - 1.25])


def test_mpc_spreads_a_discharge_to_lose_less():
    """2 kWh in the cells give 1.6 in one hour, and 1.8 in two."""
    result = hearthgrid.plan(house(2, electricity_kw=3, battery=CELLS | {"initial_kwh": 2}))
    assert 6 - result["import_kwh"] == approx(1.8, abs=0.06)


def test_what_is_saved_loads_as_the_same_devices(tmp_path):
    scenario = hearthgrid.load_scenario(house(1, chp=ENGINE, tank=WATER | {"initial_c": 61}, battery=CELLS))
    hearthgrid.run(scenario, out=tmp_path / "out")
    assert (
        hearthgrid.load_scenario(tmp_path / "out" / "scenario.yaml").sites["a"].devices == scenario.sites["a"].devices
    )


@settings(max_examples=12)
@given(seeds)
def test_any_street_with_curves_passes_the_audit_and_is_served(seed):
    scenario = random_street(seed, steps=5, most_homes=2)
    for home in scenario["dwellings"].values():
        rest = {key: value for key, value in home.get("chp", CHP).items() if not key.endswith("efficiency")}
        home["chp"] = rest | {"part_load": ENGINE["part_load"]}
        home.get("battery", {}).update(voltage_v=100, resistance_ohm=0.4)
    for result in hearthgrid.compare(scenario, coordinations=["independent", "central", "distributed"]).values():
        assert result["unmet_heat_kwh"] + result["unmet_electricity_kwh"] == 0
