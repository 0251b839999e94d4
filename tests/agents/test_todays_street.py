"""Cars, COPs that follow the weather, the peak charge and overloads."""

import highspy
import pandas as pd
import pytest
from hypothesis import example, given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, assert_same_run, column, house, mistakes_in, seeds, street, todays_street

CAR = {"capacity_kwh": 20, "max_kw": 4, "arrival": "01:00", "departure": "05:00", "trip_kwh": 6}
PUMP = {"max_kw": 2, "cop_at_c": {-10: 2, 10: 4}}
PRICES = {"import_per_kwh": [0.01, 0.4, 0.2, 0.1, 0.3, 0.01]}


def test_a_car_charges_in_the_cheapest_hours_at_home_and_a_conventional_one_at_once():
    results = hearthgrid.compare(house(6, tariff=PRICES, ev=CAR | {"charge_efficiency": 0.8}))
    assert column(results["conventional"], "ev_charge_kw") == approx([0, 4, 3.5, 0, 0, 0])
    for name in ("independent", "central", "distributed"):
        assert column(results[name], "ev_charge_kw") == approx([0, 0, 3.5, 4, 0, 0])
        assert column(results[name], "ev_kwh") == approx([14, 14, 16.8, 20, 20, 14])
        assert results[name]["total_cost"] == approx(1.1)


@pytest.mark.parametrize("horizon", ["1h", "2h"])
def test_the_departure_does_not_slide_with_a_short_horizon(horizon):
    result = hearthgrid.run(house(6, ev=CAR | {"trip_kwh": 10}, control={"horizon": horizon}))
    assert (result["ev_charge_kwh"], result["unmet_ev_kwh"]) == approx((10, 0))


def test_what_a_car_lacks_is_named_once_and_is_no_saving():
    results = hearthgrid.compare(house(48, ev=CAR | {"trip_kwh": 18}), coordinations=["central"])
    assert results["central"].shortfalls[["kind", "first", "steps", "kwh"]].values.tolist() == [
        ["unmet_ev", "2025-01-15 05:00 UTC", 2, approx(4)]
    ]


def test_a_car_supplies_its_home_down_to_its_reserve_and_sells_nothing():
    tariff = {"import_per_kwh": [0.1, 0.9, 0.8, 0.1, 0.1, 0.1], "export_per_kwh": [0, 0.7, 0.7, 0, 0, 0]}
    car = CAR | {"to_home": True, "reserve_kwh": 11, "max_kw": 5}
    result = hearthgrid.run(house(6, tariff=tariff, electricity_kw=2, ev=car))
    assert column(result, "ev_charge_kw")[:3] == approx([0, -2, -1])
    assert (result["export_kwh"], result["unmet_ev_kwh"]) == (0, 0)


def test_trips_keep_to_the_clock_and_the_weekdays_across_a_clock_change():
    car = CAR | {"arrival": "18:00", "departure": "07:00", "days": ["sat", "sun"]}
    time = {"start": "2025-03-28 00:00", "duration": "4d", "step": "1h", "timezone": "Europe/Amsterdam"}
    sites = hearthgrid.run(
        house(1, ev=car | {"initial_kwh": 20}) | {"time": time}, {"control.coordination": "conventional"}
    ).sites
    stamps = sites["time"].dt.strftime("%a %H")
    assert stamps[sites["ev_kwh"].diff() < 0].tolist() == ["Sat 07", "Sun 07"]
    assert stamps[sites["ev_charge_kw"] == 4].tolist() == ["Sat 18", "Sun 18"]


def test_a_car_starts_as_if_charged_evenly_and_times_within_steps_are_noted():
    result = hearthgrid.run(house(4, ev=CAR | {"arrival": "21:30", "departure": "02:30"}))
    assert result["ev_charge_kwh"] == approx(3)
    assert any("within steps" in note for note in result.notes)


def test_your_own_controller_can_charge_the_car_or_leave_it():
    def slowly(seen):
        return hearthgrid.Setpoints(ev_charge_kw=1.0)

    assert hearthgrid.run(house(6, ev=CAR), controllers={"a": slowly})["unmet_ev_kwh"] == approx(2)
    assert hearthgrid.run(house(6, ev=CAR), controllers={"a": lambda _: hearthgrid.Setpoints()})["unmet_ev_kwh"] == 0


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ({"ev": CAR | {"arrival": 18}}, "not a time of day"),
        ({"ev": CAR | {"arrival": "05:00"}}, "arrives when it leaves"),
        ({"ev": CAR | {"arrival": "04:00"}}, "less than two steps"),
        ({"ev": CAR | {"trip_kwh": 21}}, "takes more"),
        ({"ev": CAR | {"departure_kwh": 80}}, "more than its battery holds"),
        ({"ev": CAR | {"days": ["monday"]}}, "Did you mean 'mon'"),
        ({"heat_pump": PUMP | {"outdoor_c": 273}}, "Celsius"),
        ({"heat_pump": PUMP}, "needs the outdoor temperature"),
        ({"heat_pump": PUMP | {"cop": 3, "outdoor_c": 0}}, "both cop and cop_at_c"),
        ({"heat_pump": {"max_kw": 1, "cop": 3, "outdoor_c": 0}}, "no effect"),
        ({"heat_pump": {"max_kw": 1, "cop_at_c": {"cold": 3}, "outdoor_c": 0}}, "cop_at_c"),
    ],
)
def test_mistakes_are_named(devices, message):
    assert message in "".join(mistakes_in(house(6, **devices)).values())


@pytest.mark.parametrize("coordination", ["independent", "central"])
def test_a_heat_pump_fills_the_tank_when_it_is_mild(coordination):
    pump = PUMP | {"outdoor_c": [-20, 10, 5, -10, 0, -10]}
    home = house(6, heat_kw=[2, 0, 0, 10, 0, 3], heat_pump=pump, tank={"capacity_kwh": 10, "initial_kwh": 0})
    result = hearthgrid.run(home, {"control.coordination": coordination, "control.horizon": "3h"})
    assert column(result, "heat_pump_kw") == approx([1, 2, 2 / 3.5, 0, 1, 0])
    assert column(result, "heat_pump_heat_kw") == approx([2, 8, 2, 0, 3, 0])


def test_the_weather_gives_the_temperature_and_a_saved_run_repeats(tmp_path):
    home = house(24, heat_kw=3, heat_pump=PUMP, ev=CAR, tank={"capacity_kwh": 5}) | {"weather": {"reference": "hof"}}
    result = hearthgrid.run(home, out=tmp_path)
    running = result.sites[result.sites["heat_pump_kw"] > 0.01]
    assert (running["heat_pump_heat_kw"] / running["heat_pump_kw"]).round(3).nunique() > 3
    assert hearthgrid.run(tmp_path / "scenario.yaml")["total_cost"] == approx(result["total_cost"])


def test_without_foresight_later_temperatures_change_no_decision():
    def first_steps(later_c):
        pump = PUMP | {"outdoor_c": [0, 0, later_c, later_c]}
        home = house(4, heat_kw=2, heat_pump=pump, tank={"capacity_kwh": 6, "initial_kwh": 0})
        return column(hearthgrid.run(home, {"control.forecast": "yesterday"}), "heat_pump_kw")[:2]

    assert first_steps(-10) == first_steps(10)


def test_the_peak_is_paid_once_a_month_and_carried_from_window_to_window():
    home = house(6, electricity_kw=[1, 4, 2, 4, 1, 3], tariff={"peak_per_kw_month": 5}, grid={"initial_peak_kw": 2})
    home["time"] |= {"start": "2025-01-31 20:00", "timezone": "Asia/Tokyo"}
    result = hearthgrid.run(home)
    assert column(result, "cost_peak") == approx([0, 10, 0, 0, 5, 10])
    assert result.steps["planned_cost"][0] == approx(result["total_cost"]) == approx(25 + 15 * 0.3)


def test_a_peak_that_is_paid_for_is_used_and_a_new_one_is_shaved():
    tariff = {"import_per_kwh": [0.3, 0.1, 0.3, 0.3], "peak_per_kw_month": 5}
    battery = {"capacity_kwh": 9, "initial_kwh": 0, "max_kw": 9}
    home = house(4, electricity_kw=[3, 0, 2, 4], tariff=tariff, battery=battery, control={"horizon": "3h"})
    assert column(hearthgrid.run(home), "import_kw")[:2] == approx([3, 3])
    assert hearthgrid.run(home)["cost_peak"] == approx(15)


def test_the_fast_search_runs_a_dear_chp_to_shave_the_peak():
    home = house(6, electricity_kw=[1, 1, 3, 1, 3, 1], heat_kw=4, boiler=BOILER, chp=CHP | {"start_cost": 0.1})
    home["tariff"] |= {"import_per_kwh": 0.05, "peak_per_kw_month": 2}
    result = hearthgrid.plan(home, {"control.effort": "fast"})
    assert result["total_cost"] == approx(hearthgrid.plan(home)["total_cost"], rel=0.01)


def test_cars_overload_a_transformer_unless_they_are_coordinated():
    homes = {name: {"grid": False, "ev": CAR | {"trip_kwh": 4}} for name in "abc"}
    links = {"hubs": {"t": {"grid": {"max_import_kw": 5, "may_overload": True}}}}
    scenario = street(6, homes, tariff=PRICES, lines=[{"from": "t", "to": name} for name in homes], **links)
    table = hearthgrid.compare(scenario).table
    assert table.loc["overload_kwh"].tolist() == approx([7, 7, 0, 0])
    assert table.loc["total_cost"].tolist() == approx([4.8, 1.2, 2.1, 2.1], rel=0.01)
    # A limit that holds cuts the cars, which make it up later as far as they can.
    firm = hearthgrid.compare(scenario, {"hubs.t.grid.may_overload": False}).table
    assert firm.loc["peak_import_kw"].tolist() == approx([5] * 4)
    assert firm.loc["unmet_ev_kwh"].tolist() == approx([0, 2, 0, 0])
    # Where the cars need more than it is rated for, a plan overloads it by no more than that.
    assert hearthgrid.run(scenario, {"hubs.t.grid.max_import_kw": 2})["overload_kwh"] == approx(4)


def test_winter_street_overloads_only_without_coordination():
    short = {"time.start": "2025-01-13 17:00", "time.duration": "14h", "time.step": "1h", "control.horizon": "16h"}
    table = hearthgrid.compare("winter-street", short, coordinations=["independent", "central"], workers=1).table
    assert table.loc["overload_kwh", "independent"] > 50
    assert table.loc["overload_kwh", "central"] == table.loc["unmet_ev_kwh"].sum() == 0


@settings(max_examples=12)
@given(seeds)
@example(107)  # A car comes home under its reserve.
def test_the_plant_pays_what_the_plan_expects_and_the_written_problem_agrees(tmp_path_factory, seed):
    scenario = todays_street(seed, most_homes=3)
    file = tmp_path_factory.mktemp("lp") / "street.mps"
    result = hearthgrid.plan(scenario, {"control.terminal": "free", "control.effort": "exact"}, write_problem=file)
    assert result.steps["planned_cost"][0] == approx(result["total_cost"], abs=1e-5)
    if result.shortfalls.empty:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(file))
        highs.run()
        assert highs.getObjectiveValue() == approx(result["total_cost"], rel=2e-3, abs=1e-3)


def test_a_resumed_run_remembers_its_cars_and_its_peak(tmp_path):
    def stop(name, done, steps):
        if done == 3:
            raise KeyboardInterrupt

    scenario = house(6, tariff=PRICES | {"peak_per_kw_month": 1}, ev=CAR, control={"checkpoint_every": "2h"})
    with pytest.raises(KeyboardInterrupt):
        hearthgrid.run(scenario, out=tmp_path, progress=stop)
    resumed = hearthgrid.run(scenario, out=tmp_path, resume=True)
    assert_same_run(resumed, hearthgrid.run(scenario))
    assert resumed["cost_peak"] == approx(1.5) == approx(pd.Series(column(resumed, "import_kw")).max())


def test_overloads_at_the_same_time_count_once_and_charge_from_elsewhere_earns_nothing():
    home = {"electricity_kw": 2, "grid": {"max_import_kw": 1, "may_overload": True}}
    assert hearthgrid.run(street(3, {"a": home, "b": home}))["overload_hours"] == 3
    result = hearthgrid.run(house(6, ev=CAR | {"initial_kwh": 0, "max_kw": 1}))
    assert result["adjusted_cost"] == approx(CAR["trip_kwh"] * 0.3)
