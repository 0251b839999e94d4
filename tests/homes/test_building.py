"""Buildings, against hand calculations and a fine numerical integration."""

import math

import numpy as np
import pytest
from home_support import BUILDING, COORDINATIONS, PUMP, electric_house
from pytest import approx
from scipy.integrate import solve_ivp

import hearthgrid
from support import BOILER, column, house, mistakes_in

CHEAP_NIGHT = [0.1] * 6 + [0.3] * 18
FLOOR = {"capacity_kwh_per_k": 4, "transfer_kw_per_k": 1}
CONVENTIONAL = {"control.coordination": "conventional"}
RULE = {"control.controller": "self-consumption"}


def heated(steps=24, prices=CHEAP_NIGHT, pump=PUMP, **building):
    return electric_house(steps, prices, building=BUILDING | building, heat_pump=pump)


@pytest.mark.parametrize("step_min", [60, 15])
@pytest.mark.parametrize("coordination", COORDINATIONS)
def test_unheated_it_cools_down_exponentially_on_any_step(coordination, step_min):
    scenario = house(8 * 60 // step_min, step_min=step_min, building=BUILDING)
    result = hearthgrid.run(scenario, {"control.coordination": coordination})
    assert column(result, "indoor_c")[-1] == approx(20 * math.exp(-8 / 50)) == approx(17.0429, abs=5e-5)
    assert any("nothing heats it" in note for note in result.notes)


def test_discomfort_is_counted_at_each_steps_end_and_listed():
    result = hearthgrid.run(house(8, building=BUILDING))
    expected = sum(20 - 20 * math.exp(-hour / 50) for hour in range(1, 9))
    (listed,) = result.shortfalls.itertuples()
    assert result["discomfort_kelvin_hours"] == approx(expected) == listed.kelvin_hours
    assert (listed.kind, listed.steps, listed.worst_k) == ("discomfort", 8, approx(20 - 17.042876))


@pytest.mark.parametrize("overrides", [CONVENTIONAL, RULE])
def test_a_thermostat_pays_for_4_kw_of_heat_in_every_hour(overrides):
    result = hearthgrid.run(heated(), overrides)
    assert result["total_cost"] == approx(4 / 3 * sum(CHEAP_NIGHT)) == 8
    assert column(result, "indoor_c") == approx([20] * 24)


def preheating_optimum():
    """It heats as late as reaches 22 degrees at 06:00, coasts down to 20, and holds that."""
    kept = math.exp(-0.02)
    per_kw = (1 - kept) / 0.2
    before_c = 22.0
    night_kwh = 0.0
    while (earlier_c := (before_c - 9 * per_kw) / kept) > 20:
        before_c = earlier_c
        night_kwh = night_kwh + 9
    night_kwh += (before_c - 20 * kept) / per_kw + 4 * (5 - night_kwh / 9)
    coasting = math.floor(math.log(20 / 22) / math.log(kept))
    day_kwh = (20 - 22 * kept ** (coasting + 1)) / per_kw + 4 * (17 - coasting)
    return (0.1 * night_kwh + 0.3 * day_kwh) / 3


@pytest.mark.parametrize("coordination", [*COORDINATIONS[1:], "column-generation"])
@pytest.mark.parametrize("command", [hearthgrid.run, hearthgrid.plan])
def test_mpc_preheats_in_the_cheap_night(command, coordination):
    result = command(heated(), {"control.coordination": coordination, "control.effort": "fast"})
    assert result["total_cost"] == approx(preheating_optimum()) == approx(6.7896, abs=5e-5)
    assert column(result, "indoor_c")[5] == approx(22)
    assert result["discomfort_kelvin_hours"] == 0


def test_the_bundled_scenario_shows_that():
    assert hearthgrid.compare("preheating", workers=1).table.loc["total_cost"].tolist() == approx(
        [8, *[preheating_optimum()] * 3]
    )


def test_a_colder_house_is_no_saving():
    scenario = house(8, building=BUILDING, heat_pump={"max_kw": 1, "cop": 3})
    table = hearthgrid.compare(scenario, coordinations=["conventional", "central"]).table
    assert table.loc["discomfort_kelvin_hours", "conventional"] == 0 < table.loc["discomfort_kelvin_hours", "central"]
    assert np.isnan(table.loc["saving", "central"])


def test_the_warmth_that_a_run_starts_with_is_no_saving():
    result = hearthgrid.run(heated(prices=0.3, initial_c=22))
    assert result["stored_energy_change_kwh"] == approx(-20)
    # Of those 20 kWh, the house loses a twentieth while it is warmer than it need be.
    assert result["adjusted_cost"] - result["total_cost"] == approx(0.95 * 20 * 0.1, rel=0.01)
    assert result["adjusted_cost"] == approx(24 * 4 * 0.1)


def test_gains_and_sun_replace_heat():
    result = hearthgrid.run(heated(2, 0.3, gains_kw=0.5, sun_kw=[0, 2]), CONVENTIONAL)
    assert column(result, "building_heat_kw") == approx([3.5, 1.5])


@pytest.mark.parametrize("overrides", [CONVENTIONAL, RULE, {}])
def test_after_a_cool_night_it_is_warm_in_time(overrides):
    band = {"periods": [{"hours": "12:00-24:00", "value": 20}], "otherwise": 17}
    result = hearthgrid.run(heated(prices=0.3, min_c=band, initial_c=17), overrides)
    indoor_c = column(result, "indoor_c")
    assert indoor_c[0] == approx(17) and indoor_c[12] == approx(20) and result["discomfort_kelvin_hours"] == 0


def test_two_nodes_follow_a_numerical_integration():
    result = hearthgrid.run(heated(floor=FLOOR, gains_kw=0.3))

    def rates(_, nodes_c, heat_kw):
        room_c, floor_c = nodes_c
        return (0.3 - 0.2 * room_c + (floor_c - room_c)) / 10, (heat_kw - (floor_c - room_c)) / 4

    nodes_c = 20, 20 + 3.7
    for heat_kw, indoor_c in zip(column(result, "building_heat_kw"), column(result, "indoor_c"), strict=True):
        nodes_c = solve_ivp(rates, (0, 1), nodes_c, args=(heat_kw,), rtol=1e-10, atol=1e-10).y[:, -1]
        assert indoor_c == approx(nodes_c[0], abs=1e-6)
    assert result["total_cost"] < 0.85 * 3.7 / 3 * sum(CHEAP_NIGHT) and result["discomfort_kelvin_hours"] == 0


def test_a_thermostat_heats_a_floor_evenly():
    scenario = electric_house(
        48, step_min=15, building=BUILDING | {"floor": FLOOR, "outdoor_c": [0] * 8 + [4] * 40}, heat_pump=PUMP
    )
    heat_kw = np.array(column(hearthgrid.run(scenario, CONVENTIONAL), "building_heat_kw"))
    assert heat_kw[:8] == approx(4) and heat_kw[-1] == approx(3.2, abs=0.1)
    assert np.abs(np.diff(heat_kw[10:])).max() < 0.2


def test_a_controller_with_the_wrong_building_pays_more_but_keeps_the_band():
    wrong = heated(assumed={"loss_kw_per_k": 0.1, "capacity_kwh_per_k": 3})
    results = hearthgrid.compare(wrong, coordinations=["independent"], baselines=True, workers=1)
    assert preheating_optimum() + 0.05 < results["independent"]["total_cost"] < 8
    assert results["independent"]["discomfort_kelvin_hours"] == 0
    assert results["independent with foresight"]["total_cost"] == approx(preheating_optimum(), rel=1e-3)
    assert hearthgrid.plan(wrong)["total_cost"] == approx(preheating_optimum())


@pytest.mark.parametrize("overrides", [CONVENTIONAL, RULE, {}])
@pytest.mark.parametrize("gas_per_kwh", [None, 0.06])
def test_a_reversible_heat_pump_takes_out_what_leaks_in(overrides, gas_per_kwh):
    scenario = heated(4, 0.3, PUMP | {"cooling_cop": 4}, outdoor_c=32, initial_c=22)
    result = hearthgrid.run(scenario, overrides | {"tariff.gas_per_kwh": gas_per_kwh})
    assert column(result, "building_cooling_kw") == approx([0.2 * 10] * 4)
    assert result["total_cost"] == approx(4 * 2 / 4 * 0.3)


def test_mpc_cools_ahead_and_never_heats_and_cools_at_once():
    scenario = heated(4, [-0.2, 0.3, 0.3, 0.3], PUMP | {"cooling_cop": 4}, outdoor_c=32, initial_c=22)
    result = hearthgrid.run(scenario)
    assert column(result, "heat_pump_kw") == approx([3, 0, 0, 0]) and result["building_heat_kwh"] == 0


def test_overheating_is_discomfort_too_and_no_reason_to_be_cold():
    result = hearthgrid.plan(heated(12, 0.3, sun_kw=[0] * 4 + [14] * 8))
    assert min(column(result, "indoor_c")) == approx(20)
    assert result["overheating_kelvin_hours"] == result["discomfort_kelvin_hours"] > 10
    assert result["total_cost"] == approx(result.steps["planned_cost"][0]) == 4 * 4 / 3 * 0.3


def test_a_users_controller_sets_the_thermostat():
    def warmer(seen):
        assert seen.state.devices["building"]["indoor_c"] <= 21 + 1e-9
        return hearthgrid.Setpoints(devices={"building": {"thermostat_c": 21}})

    assert column(hearthgrid.run(heated(), controllers={"a": warmer}), "indoor_c")[-1] == approx(21)


def test_floor_area_and_age_give_tabulas_example_back():
    row = hearthgrid.check(
        house(1, building={"floor_area_m2": 121.2, "built": 1965, "outdoor_c": 0}, boiler=BOILER)
    ).loc["a"]
    assert (row["loss_kw_per_k"], row["capacity_kwh_per_k"]) == approx((0.496 + 0.062, 121.2 * 0.045))


@pytest.mark.slow
@pytest.mark.parametrize(
    "facts",
    [
        {"annual_gas_kwh": 20_000, "floor_area_m2": 130},
        {"annual_gas_m3": 800},
        {"annual_gas_kwh": 15_000, "min_c": {"periods": [{"hours": "07:00-23:00", "value": 20}], "otherwise": 15}},
    ],
)
def test_a_building_from_a_years_gas_burns_that_gas(facts):
    scenario = house(8760, building=facts, boiler={"max_kw": 30, "efficiency": 0.9})
    scenario |= {"weather": {"reference": "potsdam"}, "time": scenario["time"] | {"start": "2025-01-01"}}
    gas_kwh = facts.get("annual_gas_kwh", 800 * 10.57)
    assert hearthgrid.run(scenario, CONVENTIONAL)["gas_kwh"] == approx(0.85 * gas_kwh, rel=0.02)


@pytest.mark.parametrize(
    ("building", "words"),
    [
        (BUILDING | {"min_c": 23}, "min_c is above max_c"),
        (BUILDING | {"loss_kw_per_k": 200}, "not in W"),
        ({"loss_kw_per_k": 0.2, "capacity_kwh_per_k": 10}, "outdoor temperature"),
        ({"built": 1970, "outdoor_c": 0}, "floor_area_m2"),
        ({"floor_area_m2": 100, "outdoor_c": 0}, "loss_kw_per_k"),
        ({"floor_area": 100, "built": 1970, "outdoor_c": 0}, "floor_area_m2"),
        (BUILDING | {"windows_m2": 10}, "weather"),
        (BUILDING | {"assumed": {"floor_capacity_kwh_per_k": 3}}, "has none"),
    ],
)
def test_mistakes_are_named(building, words):
    (message,) = mistakes_in(house(2, building=building, boiler=BOILER)).values()
    assert words in message


def test_the_rule_puts_spare_pv_into_the_lower_half_of_the_band():
    scenario = electric_house(8, building=BUILDING, heat_pump=PUMP, pv={"output_kw": 5})
    assert column(hearthgrid.run(scenario, RULE), "indoor_c")[-3:] == approx([21] * 3)
