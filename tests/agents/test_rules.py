import numpy as np
import pytest
from hypothesis import assume, given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, ENGINE, column, house, mistakes_in, random_street, seeds

# A degree is a kWh.
TANK = {"capacity_kwh": 10, "min_c": 50, "max_c": 60}
TUNING = {"burner_on_c": 51, "burner_off_c": 53, "start_c": 54, "stop_c": 60}


def run(controller, steps, *, tuning=None, **dwelling):
    return hearthgrid.run(
        house(steps, controller=controller, tuning=tuning, **{"chp": CHP, "boiler": BOILER, **dwelling})
    )


def test_heat_led_starts_low_aims_for_the_middle_and_stops_when_full():
    result = run("heat-led", 6, tuning=TUNING, tank=TANK | {"initial_c": 56}, heat_kw=[1, 2, 3, 0, 0, 1])
    assert column(result, "chp_heat_kw") == approx([0, 4, 3, 2, 0, 0])
    assert column(result, "tank_kwh") == approx([5, 7, 7, 9, 9, 8])


def test_the_burner_has_a_band_of_its_own():
    result = run("heat-led", 3, tuning=TUNING, tank=TANK | {"initial_c": 53}, heat_kw=[5, 6, 4])
    assert column(result, "boiler_heat_kw") == approx([0, 3, 0])


def the_papers_heat_led(demand_kwh):
    """Equations (6) to (13) as printed, in kWh a quarter of an hour."""
    per_kelvin = 150 * 4.18 / 3600
    low_aux, high_aux, low, average, high = (per_kelvin * (degrees - 20) for degrees in (53, 58, 60, 70, 80))
    least, most, ramp = (kw * 0.7 / 0.3 / 4 for kw in (0.3, 3, 2.25))
    store = average
    cell = 0.0
    starting = 0
    for demand in demand_kwh:
        runs = starting == 1 or (cell > 0 and store - demand + least < high)
        starting = starting - 1 if starting else 3 * (cell == 0 and store - demand < low)
        cell = min(max(average - store + demand, least, cell - ramp), most, cell + ramp) if runs else 0.0
        store += cell - demand
        burner = max(high_aux - store, 1.0) if store < low_aux else 0.0
        store += burner
        yield cell, burner, cell / 0.7 + 0.25 * (starting > 0)


@pytest.mark.parametrize("start", ["2025-01-15", "2025-04-15", "2025-07-15"])
def test_heat_led_is_the_papers_controller(start):
    overrides = {"time.start": start, "time.duration": "4d", "control.controller": "heat-led"}
    sites = hearthgrid.run("fuel-cell-house", overrides | {"dwellings.house.heat_kw.annual_kwh": 16000}).sites
    expected = list(the_papers_heat_led(sites["heat_kw"] / 4))
    assert sites[["chp_heat_kw", "boiler_heat_kw", "chp_gas_kw"]].to_numpy() / 4 == approx(np.array(expected))


def test_without_a_tank_heat_led_follows_demand_within_its_range():
    result = run("heat-led", 3, heat_kw=[1, 3, 6])
    assert column(result, "chp_kw") == approx([0, 1.5, 2])
    assert column(result, "boiler_heat_kw") == approx([1, 0, 2])


def test_heat_led_follows_a_curve_and_keeps_to_levels():
    assert column(run("heat-led", 2, chp=ENGINE, heat_kw=[1.75, 3]), "chp_kw") == approx([0.5, 1])
    assert column(run("heat-led", 2, chp=CHP | {"levels_kw": [1, 2]}, heat_kw=[3.9, 4]), "chp_kw") == [1, 2]


def test_heat_led_makes_no_power_that_has_nowhere_to_go():
    result = run("heat-led", 2, heat_kw=4, electricity_kw=[0.2, 1], grid={"max_export_kw": 0.5})
    assert column(result, "chp_kw") == approx([0, 1.5])


def test_electricity_led_follows_demand_while_the_heat_has_a_use():
    tank = {"capacity_kwh": 6, "initial_kwh": 0}
    result = run("electricity-led", 5, tank=tank, electricity_kw=[0.5, 1.5, 3, 2, 2], heat_kw=[0, 0, 2, 2, 1])
    assert column(result, "chp_kw") == approx([0, 1.5, 2, 1.5, 0])


def test_a_slow_starter_idles_through_low_demand():
    result = run("electricity-led", 3, chp=CHP | {"startup_time": "1h"}, electricity_kw=[2, 2, 0.1], heat_kw=5)
    assert column(result, "chp_kw") == approx([0, 2, 1])


def test_time_led_runs_in_its_periods_by_the_local_clock():
    scenario = house(5, controller="time-led", tuning={"periods": ["23:00-01:00", "03:00-04:00"]}, chp=CHP)
    overrides = {"dwellings.a.heat_kw": 3, "dwellings.a.boiler": BOILER, "time.timezone": "Asia/Tokyo"}
    assert column(hearthgrid.run(scenario, overrides), "chp_kw") == approx([1.5, 0, 0, 1.5, 0])


def test_time_led_shaves_peaks_and_refills_under_them():
    battery = {"capacity_kwh": 4, "max_kw": 3}
    result = run("time-led", 5, tuning={"peak_kw": 3}, battery=battery, electricity_kw=[1, 4.5, 2, 1, 1])
    assert column(result, "import_kw") == approx([1, 3, 3, 1.5, 1])


def test_the_engine_runs_out_of_turn_where_the_burner_depends_on_it():
    result = run("time-led", 2, boiler=BOILER | {"only_with_chp": True}, heat_kw=[0, 5])
    assert (column(result, "chp_kw"), column(result, "boiler_heat_kw")) == ([0, 1], [0, 3])


@pytest.mark.parametrize(
    ("dwelling", "words"),
    [
        ({"controller": "heat-led"}, "heat-led does not fit: it needs a chp"),
        ({"controller": "heatled"}, "Did you mean 'heat-led'"),
        ({"controller": "heat-led", "chp": CHP, "tank": {"capacity_kwh": 3}, "tuning": TUNING}, "a min_c and a max_c"),
        ({"controller": "heat-led", "chp": CHP, "tank": TANK, "tuning": {"stop_c": 80}}, "outside the tank's"),
        ({"controller": "heat-led", "chp": CHP, "tank": TANK, "tuning": {"stop_c": 51}}, "start_c lies above"),
        ({"tuning": {"periods": ["6-10"]}}, "06:00-10:00"),
        ({"tuning": {"periods": ["06:00-06:00"]}}, "no length"),
    ],
)
def test_a_controller_that_does_not_fit_is_refused(dwelling, words):
    (message,) = mistakes_in(house(1, **dwelling)).values()
    assert words in message


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_a_rule_does_the_same_among_any_neighbours_and_serves_its_house(seed):
    scenario = random_street(seed, steps=6, most_homes=3)
    home = scenario["dwellings"]["h0"]
    home |= {"chp": home.get("chp", CHP), "controller": ["heat-led", "electricity-led", "time-led"][seed % 3]}
    home["tuning"] = {"periods": ["01:00-05:00"]}
    results = hearthgrid.compare(scenario, coordinations=["independent", "central", "distributed"])
    assume(results["independent"].by_site["chp_kwh"]["h0"] > 0)
    for result in results.values():
        assert column(result, "chp_kw", "h0") == approx(column(results["independent"], "chp_kw", "h0"))
        assert result["unmet_heat_kwh"] + result["unmet_electricity_kwh"] == 0
