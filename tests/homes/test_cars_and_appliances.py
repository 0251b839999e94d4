"""Cars with a lowest power, that feed the grid or come home unforeseen, and appliances."""

import numpy as np
import pandas as pd
import pytest
from home_support import BUILDING, COORDINATIONS, electric_house
from pytest import approx

import hearthgrid
from support import column, mistakes_in, street

CAR = {"capacity_kwh": 20, "max_kw": 4, "arrival": "18:00", "departure": "04:00", "trip_kwh": 5, "initial_kwh": 15}
RULE = {"control.controller": "self-consumption"}
FAST = {"control.effort": "fast"}
CONVENTIONAL = {"control.coordination": "conventional"}


def test_two_cars_share_a_connection():
    scenario = electric_house(5, [0.1, 0.2, 0.3, 0.4, 0.4], ev=[CAR, CAR], grid={"max_import_kw": 4})
    assert hearthgrid.run(scenario)["total_cost"] == approx(4 * 0.1 + 4 * 0.2 + 2 * 0.3)


@pytest.mark.parametrize("overrides", [{}, FAST, FAST | {"control.coordination": "distributed"}, CONVENTIONAL])
def test_a_small_rest_is_not_charged_under_the_lowest_power(overrides):
    car = CAR | {"min_kw": 1.4, "initial_kwh": 14.75, "departure_kwh": 19}
    result = hearthgrid.run(electric_house(5, [0.1, 0.2, 0.3, 0.4, 0.4], ev=car), overrides)
    assert column(result, "ev_charge_kw") == approx([2.85, 1.4, 0, 0, 0]) and result.shortfalls.empty


@pytest.mark.parametrize("command", [hearthgrid.plan, hearthgrid.run])
@pytest.mark.parametrize("overrides", [{}, FAST])
@pytest.mark.parametrize(("min_kw", "max_kw"), [(3.7, 3.7), (4, 5.5)])
def test_a_car_that_needs_no_whole_number_of_steps_is_filled_in_the_cheap_ones(command, overrides, min_kw, max_kw):
    car = CAR | {"min_kw": min_kw, "max_kw": max_kw, "initial_kwh": 14}
    result = command(electric_house(5, [0.1, 0.1, 0.1, 0.3, 0.3], ev=car), overrides)
    assert result["total_cost"] == approx(6 * 0.1) and result.shortfalls.empty


def test_a_planned_last_step_is_not_moved_past_the_connections_limit():
    scenario = electric_house(
        5, [0.1, 0.2, 0.3, 0.4, 0.4], ev=CAR | {"min_kw": 4, "max_kw": 7}, grid={"max_import_kw": 4.5}
    )
    assert column(hearthgrid.plan(scenario), "ev_charge_kw") == approx([4.5, 0.5, 0, 0, 0])


def test_a_window_may_end_at_midnight():
    appliance = {"kw": 1, "duration": "1h", "earliest": "20:00", "finish_by": "24:00"}
    result = hearthgrid.run(electric_house(26, [0.3] * 23 + [0.2, 0.1, 0.1], appliances=appliance))
    assert result["total_cost"] == approx(0.2)


@pytest.mark.parametrize(
    ("home", "words"),
    [
        ({"ev": CAR | {"wear_per_kwh": 0.1}}, "needs to_home or to_grid"),
        ({"ev": CAR | {"sessions_foreseen": True}}, "no sessions"),
        ({"hot_water_tank": {"capacity_kwh": 5}}, "nothing draws on it"),
    ],
)
def test_a_key_without_effect_gets_a_note(home, words):
    assert words in " ".join(hearthgrid.load_scenario(electric_house(5, **home)).notes)


@pytest.mark.parametrize(
    "home",
    [
        {"appliances": {"kw": 2000, "duration": "1h", "earliest": "00:00", "finish_by": "04:00"}},
        {"building": BUILDING | {"gains_kw": 400}},
    ],
)
def test_a_power_in_watts_gets_a_warning(home):
    assert "may be in W" in " ".join(hearthgrid.load_scenario(electric_house(5, **home)).notes)


@pytest.mark.parametrize("overrides", [{}, FAST, RULE, CONVENTIONAL])
def test_a_nearly_full_car_is_topped_up_in_part_of_a_step(overrides):
    result = hearthgrid.run(electric_house(5, ev=CAR | {"min_kw": 1.4, "initial_kwh": 19.5}), overrides)
    assert sorted(column(result, "ev_charge_kw")) == approx([0, 0, 0, 0, 0.5]) and result.shortfalls.empty


def test_the_rule_leaves_a_surplus_that_is_too_small_for_the_charger():
    scenario = electric_house(5, ev=CAR | {"min_kw": 1.4}, pv={"output_kw": [1, 2, 0, 0, 0]})
    assert column(hearthgrid.run(scenario, RULE), "ev_charge_kw") == approx([0, 2, 0, 3, 0])


@pytest.mark.parametrize("coordination", COORDINATIONS[1:])
@pytest.mark.parametrize(("keys", "sold_kwh"), [({"to_grid": True}, 4), ({"to_home": True}, 0)])
def test_a_car_feeds_the_grid_only_if_it_may(coordination, keys, sold_kwh):
    tariff = {"export_per_kwh": [0.5, 0, 0, 0, 0]}
    car = CAR | keys | {"wear_per_kwh": 0.05}
    scenario = electric_house(5, [0.6, 0.1, 0.1, 0.1, 0.1], ev=car, tariff=tariff)
    result = hearthgrid.run(scenario, {"control.coordination": coordination})
    assert result["total_cost"] == approx(5 * 0.1 - sold_kwh * (0.5 - 0.1 - 0.05))


def with_return(at, kwh, **keys):
    """It is expected back at 02:00 and has 4 kWh to charge then. A battery could buy for it in the cheap first hour."""
    sessions = [{"arrival": f"2025-01-15 {at}", "departure": "2025-01-15 07:00", "kwh": kwh}]
    car = CAR | {"arrival": "02:00", "departure": "07:00", "trip_kwh": 4, "initial_kwh": None, "sessions": sessions}
    battery = {"capacity_kwh": 10, "max_kw": 10, "initial_kwh": 0}
    return electric_house(8, [0.1] + [0.3] * 7, ev=car | keys, battery=battery)


@pytest.mark.parametrize("coordination", COORDINATIONS[1:])
def test_the_controller_learns_of_a_return_only_when_it_happens(coordination):
    overrides = {"control.coordination": coordination, "control.replan_every": "8h"}
    result = hearthgrid.run(with_return("04:00", 9), overrides)
    assert result["total_cost"] == approx(4 * 0.1 + 5 * 0.3) and result.shortfalls.empty
    assert not any(column(result, "ev_charge_kw")[:4])
    assert hearthgrid.run(with_return("04:00", 9, sessions_foreseen=True), overrides)["total_cost"] == approx(0.9)
    assert hearthgrid.plan(with_return("04:00", 9))["total_cost"] == approx(0.9)


def test_a_users_controller_sees_neither_the_return_nor_the_trip():
    seen = []

    def watching(observation):
        seen.append((observation.state.ev_kwh, len(observation.dwelling.ev.sessions or ())))
        return hearthgrid.Setpoints()

    hearthgrid.run(with_return("02:00", 9), controllers={"a": watching})
    assert seen[:3] == [(16, 0), (16, 0), (11, 1)]


LOG = """Exported from a charge point
Car;Start;End;Energy (Wh)
red;15.01.2025 01:00;15.01.2025 03:00;5000
blue;15.01.2025 01:00;15.01.2025 06:00;1000
red;15.01.2025 05:00;15.01.2025 07:30;2500,5
"""
LOG_KEYS = {"arrival": "Start", "departure": "End", "kwh": "Energy", "where": {"Car": "red"}}


def from_log(file, text=LOG, **keys):
    return electric_house(
        8, ev={"capacity_kwh": 20, "max_kw": 4, "charge_efficiency": 0.9, "sessions": file(text, **LOG_KEYS | keys)}
    )


def test_sessions_from_a_log_draw_the_logged_energy_and_run_again_from_the_results(file, tmp_path):
    result = hearthgrid.run(from_log(file), CONVENTIONAL, out=tmp_path / "out")
    assert column(result, "ev_charge_kw") == approx([0, 4, 1, 0, 0, 2.5005, 0, 0])
    assert hearthgrid.run(tmp_path / "out" / "scenario.yaml")["total_cost"] == approx(result["total_cost"])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (LOG, {"where": {}}, "one car only"),
        (LOG, {"arrival": "Begin"}, "no column 'Begin'"),
        (LOG, {"where": {"Car": "green"}}, "no row has green"),
        (LOG, {"unit": "kWh"}, "needs 4500 kWh"),
        (LOG.replace(";5000", ";"), {}, "line 3"),
        (LOG.replace("03:00", "00:30"), {}, "ends no later"),
        (LOG.replace("2025", "2019"), {}, "outside the run"),
    ],
)
def test_a_faulty_log_is_refused(file, text, keys, words):
    (message,) = mistakes_in(from_log(file, text, **keys)).values()
    assert words in message


def test_random_sessions_scatter_around_the_timetable_and_do_not_depend_on_the_span():
    def sessions(days, name="a"):
        car = CAR | {"departure": "07:30", "sessions": {"arrival_spread": "1h", "trip_spread": 0.4}}
        site = hearthgrid.load_scenario(street(24 * days, {name: {"ev": car}})).sites[name]
        return pd.DataFrame([session.by_key() for session in site.ev.sessions])

    year = sessions(365)
    hours = year["arrival"].dt.hour + year["arrival"].dt.minute / 60
    assert (hours.mean(), hours.std()) == approx((18, 1), abs=0.15)
    assert (year["kwh"].mean(), year["kwh"].std()) == approx((5, 2), abs=0.3)
    assert sessions(2).head(10).equals(year.head(10)) and not sessions(2, "b").head(10).equals(year.head(10))


WASH = {"kw": [2, 0.5], "duration": "2h", "earliest": "01:00", "finish_by": "06:00"}
PRICES = [0.0, 0.3, 0.2, 0.1, 0.4, 0.12, 0.0, 0.0]


@pytest.mark.parametrize("effort", ["fast", "exact"])
@pytest.mark.parametrize("coordination", COORDINATIONS[1:])
def test_an_appliance_takes_the_cheapest_start_in_its_window(coordination, effort):
    result = hearthgrid.run(
        electric_house(8, PRICES, appliances=WASH), {"control.coordination": coordination, "control.effort": effort}
    )
    assert result["total_cost"] == approx(min(np.dot([2, 0.5], PRICES[start : start + 2]) for start in range(1, 5)))
    assert column(result, "appliances_kw") == approx([0, 0, 0, 2, 0.5, 0, 0, 0])


def test_left_alone_it_starts_at_once_and_under_the_rule_it_waits_for_sun():
    def starts_at(sun_kw, overrides):
        result = hearthgrid.run(electric_house(8, appliances=WASH, pv={"output_kw": sun_kw}), overrides)
        return column(result, "appliances_kw").index(2)

    sun_kw = [3, 0, 0.5, 1.5, 3, 3, 3, 3]
    assert [starts_at(sun_kw, CONVENTIONAL), starts_at(sun_kw, RULE), starts_at(0, RULE)] == [1, 3, 4]


@pytest.mark.parametrize(("horizon", "step_min"), [(1, 60), (3, 45), (24, 30)])
def test_it_runs_once_a_day_on_any_horizon_and_across_a_clock_change(horizon, step_min):
    scenario = electric_house(72 * 60 // step_min, {"daily": PRICES}, step_min=step_min, appliances=WASH)
    scenario["time"] |= {"start": "2025-03-29", "timezone": "Europe/Amsterdam"}
    assert hearthgrid.run(scenario, FAST | {"control.horizon": horizon})["appliances_kwh"] == approx(3 * 2.5)


def test_a_wash_that_is_put_off_past_the_runs_end_is_no_saving():
    scenario = electric_house(3, {"daily": [0.3] * 3 + [0.1] * 21}, appliances=WASH)
    result = hearthgrid.run(scenario)
    assert result["total_cost"] == 0 and result["adjusted_cost"] == approx(2.5 * 0.3)


def test_an_outage_leaves_part_of_a_programme_unmet():
    scenario = electric_house(4, appliances=WASH, grid={"max_import_kw": [5, 5, 0, 5]})
    assert hearthgrid.run(scenario, CONVENTIONAL)["unmet_appliances_kwh"] == approx(0.5)


def test_a_programme_that_does_not_fit_is_refused():
    assert (
        "does not fit"
        in mistakes_in(electric_house(4, appliances=WASH | {"finish_by": "02:30"}))["dwellings.a.appliances"]
    )
