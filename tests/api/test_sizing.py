import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from typer.testing import CliRunner

import hearthgrid
from hearthgrid.cli import app
from hearthgrid.scenarios.series.typical_year import REFERENCES
from hearthgrid.studies.sizing import trial
from hearthgrid.studies.sizing.typical_days import typical_days
from support import BOILER, CHP, SHARED, house, needs_shared, seeds, street

PLAIN = {"interest": 0, "repeat": True}


def day(sizing, tariff=None, **dwelling):
    """One day of four steps, which repeats all year."""
    return house(4, step_min=360, tariff=tariff, **dwelling) | {"sizing": PLAIN | sizing}


def sizes_of(sizing):
    return sizing.sizes["size"].tolist()


@pytest.mark.parametrize(("cost_per_kw", "kw"), [(500, 3), (1000, 1), (1400, 0)])
def test_pv_grows_until_a_further_kw_earns_less_than_it_costs(cost_per_kw, kw):
    # The first kW saves 2 * 6 h * 0.3 * 365 = 1314 a year, and the next two half of that.
    pv = {"output_kw": [0, 2, 2, 0], "rated_kw": 2}
    sizing = hearthgrid.size(
        day({"pv": {"cost_per_kw": cost_per_kw, "life_years": 1}}, electricity_kw=[1, 1, 3, 1], pv=pv)
    )
    saving = {3: 2628, 1: 1314, 0: 0}[kw]
    assert sizes_of(sizing) == [kw]
    assert sizing["investment"] == kw * cost_per_kw
    assert sizing["yearly_saving"] == approx(saving)
    assert sizing["net_yearly_saving"] == approx(saving - kw * cost_per_kw)
    assert sizing["payback_years"] == (approx(kw * cost_per_kw / saving) if kw else None)
    assert [sizing["co2_saving"], sizing["primary_energy_saving"]] == approx([saving / 3942] * 2)
    assert hearthgrid.check(sizing.scenario)["pv_kwh"]["a"] == approx(12 * kw)


def test_a_battery_carries_the_cheap_night_over_midnight():
    offer = {"battery": {"cost_per_kwh": 100, "life_years": 10}, "interest": 0.05}
    battery = {"capacity_kwh": 1, "max_kw": 1}
    tariff = {"import_per_kwh": [0.3, 0.3, 0.3, 0.1]}
    sizing = hearthgrid.size(day(offer, tariff, electricity_kw=[1, 0, 0, 0], battery=battery))
    assert sizes_of(sizing) == [6]
    assert sizing["yearly_saving"] == approx(6 * 0.2 * 365)
    assert sizing["yearly_capital_cost"] == approx(77.70, abs=0.01)


@pytest.mark.parametrize(
    ("offer", "kw"),
    [({}, 1), ({"min_kw": 1.5}, 1.5), ({"min_kw": 4}, 0), ({"fixed_cost": 1500}, 0), ({"max_kw": 0.5}, 0.5)],
)
def test_a_chp_keeps_to_the_sizes_on_offer(offer, kw):
    # A kW saves (0.3 - 0.09) * 8760 = 1840 a year.
    terms = {"chp": {"cost_per_kw": 500, "life_years": 1} | offer}
    sizing = hearthgrid.size(day(terms, electricity_kw=1, heat_kw=5, boiler=BOILER, chp=CHP))
    assert sizes_of(sizing) == [kw]
    assert sizing["yearly_saving"] == approx(min(kw, 1) * 0.21 * 8760)
    assert any("as large as it may be" in note for note in sizing.notes) == ("max_kw" in offer)


@pytest.mark.slow
@settings(max_examples=4)
@given(seeds)
def test_no_sizes_on_a_grid_do_much_better(seed):
    rng = np.random.default_rng(seed)
    offers = {"chp": {"cost_per_kw": 4000, "life_years": 10}, "tank": {"cost_per_kwh": 100, "life_years": 10}}
    demand = {"electricity_kw": rng.uniform(0.2, 2, 4).tolist(), "heat_kw": rng.uniform(0, 4, 4).tolist()}
    scenario = day(offers, **demand, boiler=BOILER, chp=CHP, tank={"capacity_kwh": 1})
    sizing = hearthgrid.size(scenario)
    ours = sizing["yearly_cost"] + sizing["yearly_capital_cost"]

    def yearly(kw, kwh):
        keys = {"dwellings.a.chp": CHP | {"max_kw": kw, "min_kw": kw / 2}, "control.terminal": "restore"}
        plan = hearthgrid.plan(scenario, keys | {"dwellings.a.tank.capacity_kwh": kwh})
        return 365 * plan["total_cost"] + 400 * kw + 10 * kwh

    best = min(itertools.starmap(yearly, itertools.product([0.5, 0.8, 1.1, 1.5], [0, 6, 15])))
    assert sizing["lower_bound"] <= best + 1e-6
    assert ours <= 1.01 * best


def test_neighbours_that_share_buy_more_and_a_hub_gets_a_battery():
    homes = {"a": {"electricity_kw": 1, "pv": {"output_kw": [0, 1, 0, 0]}}, "b": {"electricity_kw": [0, 2, 1, 0]}}
    offers = {"pv": {"cost_per_kw": 300, "life_years": 1}, "battery": {"cost_per_kwh": 1e4}}
    links = {"hubs": {"h": {"battery": {"capacity_kwh": 1, "max_kw": 1}}}}
    links["lines"] = [{"from": name, "to": "h"} for name in homes]
    scenario = street(4, homes, step_min=360, sizing=PLAIN | offers, **links)
    assert sizes_of(hearthgrid.size(scenario)) == [3, 0]
    assert sizes_of(hearthgrid.size(scenario, {"control.coordination": "independent"})) == [1]
    assert sizes_of(hearthgrid.size(scenario, {"sizing.battery.cost_per_kwh": 10})) == [7, 24]


def test_a_chp_without_a_boiler_is_measured_against_a_lent_one():
    terms = {"chp": {"cost_per_kw": 500}, "keep": ["tank"]}
    sizing = hearthgrid.size(day(terms, electricity_kw=1, heat_kw=2, chp=CHP, tank={"capacity_kwh": 1}))
    assert sizes_of(sizing) == [1]
    assert sizing["baseline_yearly_cost"] == approx(8760 * (0.3 + 2 * 0.06 / 0.9))
    assert "lent for free" in sizing.notes[-1]


def test_unmet_demand_is_no_saving():
    scenario = day({}, electricity_kw=1, grid=False, pv={"output_kw": 1})
    sizing = hearthgrid.size(scenario)
    assert (sizing["yearly_saving"], sizing["baseline_unmet_electricity_kwh"]) == (None, approx(8760))
    assert any("no price is given" in note for note in sizing.notes)


def test_an_island_cannot_live_on_its_battery_all_year():
    home = {"electricity_kw": 1, "grid": False, "pv": {"output_kw": [0, 0, 0, 3]}}
    sizing = hearthgrid.size(day({}, **home, battery={"capacity_kwh": 20, "max_kw": 5}), appraise=["battery"])
    assert (sizing["yearly_cost"], sizing["unmet_electricity_kwh"]) == approx((0, 6 * 365))


def test_the_command_writes_a_scenario_that_keeps_the_promise(tmp_path):
    short = ["--set", "time.duration=4d", "--set", "sizing.repeat=true", "--set", "sizing.typical_days=4"]
    short += ["--set", "sizing.year_trials=8", "--set", "control={forecast: perfect}"]
    done = CliRunner().invoke(app, ["size", "apartments-b", *short, "--check", "--json", "--out", str(tmp_path)])
    data = json.loads(done.stdout)
    stored = hearthgrid.load_results(tmp_path)
    assert stored.to_dict() == data
    assert data["check"]["yearly_saving"] == approx(data["yearly_saving"], rel=0.03)
    rerun = hearthgrid.run(tmp_path / "scenario.yaml")
    assert rerun["adjusted_cost"] * 365 / 4 == approx(data["check"]["yearly_cost"], rel=1e-4)
    assert stored.scenario.sites["flats"].chp.max_kw == approx(sizes_of(stored)[0])
    assert "Payback" in CliRunner().invoke(app, ["size", "apartments-a", *short]).stdout


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (house(24, electricity_kw=[1] * 24, pv={"output_kw": 1}), "needs data for a year"),
        (day({}, electricity_kw=1), "nothing to size"),
        (day({}, tank={"capacity_kwh": 0}), "size of zero"),
        (day({"pv": {"cost_per_kw": 1, "min_kw": 3, "max_kw": 2}}), "above the largest"),
        (house(5, pv={"output_kw": 1}) | {"sizing": PLAIN}, "whole number"),
    ],
)
def test_what_cannot_be_sized_is_refused(scenario, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.size(scenario)


@settings(max_examples=3)
@given(seeds)
def test_typical_days_keep_the_totals_and_the_peaks(seed):
    rng = np.random.default_rng(seed)
    power = rng.lognormal(size=(120, 24))
    heat = rng.lognormal(size=(120, 24)) * np.linspace(3, 0.2, 120)[:, None]
    weights = typical_days([power, heat], [power, heat], [power, heat], 12)
    assert sum(weights.values()) == approx(120)
    assert 12 <= len(weights) <= 14
    for values in (power, heat):
        assert values[list(weights)].max() == values.max()
        assert values[list(weights)].sum(axis=1) @ list(weights.values()) == approx(values.sum())


def test_screening_follows_the_thesis():
    # It finds that an engine of 1 kW has to make about 4 MWh a year, which one household cannot use.
    home = {"electricity_kw": 0.4, "heat_kw": 1.6, "boiler": {"max_kw": 9, "efficiency": 1.0}}
    tariff = {"import_per_kwh": 0.185, "gas_per_kwh": 0.07}
    table = hearthgrid.screen_chp(street(24, dict.fromkeys("abcde", home), tariff=tariff))
    assert table["own_power_per_kwh"]["a"] == approx(0.07 * (1 - 0.7077) / 0.2123 + 0.015)
    assert table["break_even_kwh"]["a"] == approx(251.3 / (0.185 - 0.11138), rel=1e-3)
    assert table["usable_kwh"]["a"] == approx(3504)
    assert table["chp_kw"]["all together"] == approx(2, abs=0.01)
    assert not hearthgrid.screen_chp(house(24, **home | {"electricity_kw": 0.3}, tariff=tariff))["can_pay"]["a"]


@pytest.mark.parametrize(
    "weather",
    [
        *({"reference": name} for name in REFERENCES[1::3]),
        pytest.param({"file": SHARED / "data/weather/pvgis_tmy_45.000_8.000_2005_2023.csv"}, marks=needs_shared),
        pytest.param({"file": SHARED / "data/weather/NLD_Amsterdam062400_IWEC.epw"}, marks=needs_shared),
    ],
)
def test_the_best_panels_face_south_so_the_weather_keeps_time_with_the_sun(weather):
    from hearthgrid.studies.sizing.orientation import oriented
    from hearthgrid.studies.sizing.year import Year

    _, plane = oriented(Year.of(hearthgrid.load_scenario(house(24) | {"weather": weather})))
    assert plane["azimuth_deg"] == approx(180, abs=8)
    assert 28 <= plane["tilt_deg"] <= 42
    assert 1.08 < plane["kwh_per_kw"] / plane["flat_kwh_per_kw"] < 1.25


def test_the_check_credits_equipment_with_neither_a_better_controller_nor_its_first_charge():
    car = {"capacity_kwh": 50, "max_kw": 7, "arrival": "18:00", "departure": "06:00", "trip_kwh": 20}
    offers = {"pv": {"cost_per_kw": 1e6}, "keep": ["chp"]}
    tariff = {"import_per_kwh": [0.1, 0.3, 0.2, 0.4]}
    ruled = day(offers, tariff, heat_kw=3, boiler=BOILER, chp=CHP, ev=car, pv={"output_kw": 1}, controller="heat-led")
    assert hearthgrid.size(ruled, check=True).table["closed loop"]["yearly_saving"] == approx(0)
    offers = {"battery": {"cost_per_kwh": 10}}
    battery = {"capacity_kwh": 5, "max_kw": 5}
    table = hearthgrid.size(day(offers, tariff, electricity_kw=1, battery=battery), check=True).table
    assert table.loc["co2_saving"].tolist() == approx([0, 0, 0], abs=1e-9)


def test_independent_dwellings_behind_one_connection_are_sized_for_what_it_meters():
    homes = {"a": {"electricity_kw": 1, "battery": {"capacity_kwh": 5, "max_kw": 2.5}, "grid": False}}
    homes["b"] = {"electricity_kw": 1, "pv": {"output_kw": [0, 4, 4, 0]}, "grid": False}
    links = {"hubs": {"t": {"grid": True}}, "lines": [{"from": "t", "to": name} for name in homes]}
    offers = PLAIN | {"battery": {"cost_per_kwh": 300}, "keep": ["pv"]}
    control = {"coordination": "independent"}
    tariff = {"import_per_kwh": [0.1, 0.3, 0.2, 0.4]}
    scenario = street(4, homes, step_min=360, control=control, tariff=tariff, sizing=offers, **links)
    free = hearthgrid.size(scenario)
    capped = hearthgrid.size(scenario, {"sizing.battery.max_kwh": 6})
    assert free["net_yearly_saving"] >= 0.98 * capped["net_yearly_saving"]
    assert free["lower_bound"] <= capped["yearly_cost"] + capped["yearly_capital_cost"]


def solar_home(battery_offer):
    """A battery of 10 kWh shifts 10 kWh a day from the sun to the night, which saves 0.25 on each."""
    home = {"electricity_kw": 1, "pv": {"output_kw": [0, 3, 3, 0], "rated_kw": 4}}
    home["battery"] = {"capacity_kwh": 10, "max_kw": 5}
    return day({"battery": battery_offer, "interest": 0.05}, {"export_per_kwh": 0.05}, **home)


def test_a_given_battery_is_appraised_and_the_panels_stay(tmp_path):
    sizing = hearthgrid.size(solar_home({"cost_per_kwh": 800, "life_years": 10}), appraise=["battery"], out=tmp_path)
    assert (list(sizing.sizes.index), sizes_of(sizing)) == ([("a", "battery")], [10])
    assert (sizing["yearly_saving"], sizing["payback_years"]) == approx((912.5, 8000 / 912.5))
    assert sizing["net_present_value"] == approx(sum(912.5 / 1.05**year for year in range(1, 11)) - 8000)
    assert sizing.scenario.sites["a"].pv.rated_kw == 4
    shown = CliRunner().invoke(app, ["size", str(tmp_path / "scenario.yaml"), "--appraise", "battery", "--check"])
    assert "Net present value" in shown.stdout
    assert "the battery of a (10 kWh)" in shown.stderr


@pytest.mark.parametrize(("kinds", "message"), [(["batery"], "Did you mean 'battery'"), (["chp"], "has no chp")])
def test_only_devices_that_are_there_can_be_appraised(kinds, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.size(solar_home({"cost_per_kwh": 1}), appraise=kinds)


def test_a_fixed_size_that_is_turned_down_still_gets_its_figures():
    offer = {"cost_per_kwh": 800, "life_years": 10, "min_kwh": 10, "max_kwh": 10}
    sizing = hearthgrid.size(solar_home(offer), {"sizing.keep": ["pv"], "dwellings.a.pv.output_kw": [0, 0, 3, 3]})
    assert sizes_of(sizing) == [0]
    assert sizing.table["if bought"][["investment", "yearly_saving"]].tolist() == approx([8000, 912.5])


def test_it_says_which_devices_were_put_up_for_sizing():
    notes = hearthgrid.size(solar_home({"cost_per_kwh": 800})).notes
    assert "as if not yet bought: the pv of a (4 kW), the battery of a (10 kWh)" in notes[0]


def test_the_range_that_is_nearly_as_good_ends_where_two_percent_of_the_saving_are_lost():
    # Up to 12 kWh, a further one saves 91.25 a year and costs 50. Beyond that it saves nothing.
    offers = {"sizing.keep": ["pv"], "sizing.interest": 0}
    row = hearthgrid.size(solar_home({"cost_per_kwh": 500, "life_years": 10}), offers).sizes.iloc[0]
    lost = 0.02 * 12 * 91.25
    assert row["size"] == 12
    assert [row["nearly_as_good_from"], row["nearly_as_good_to"]] == approx(
        [12 - lost / 41.25, 12 + lost / 50], abs=0.01
    )


@pytest.mark.parametrize(("days", "site_steps_in_one_plan"), [(1, 9000), (45, 9000), (10, 10)])
def test_a_battery_is_sized_for_twelve_peak_charges_a_year(days, site_steps_in_one_plan, monkeypatch):
    monkeypatch.setattr(trial, "SITE_STEPS_IN_ONE_PLAN", site_steps_in_one_plan)
    # Each 6 kWh take 1 kW off the peak, until the import is level at 2 kW.
    home = {"electricity_kw": {"daily": [1, 1, 5, 1]}, "battery": {"capacity_kwh": 1, "max_kw": 1}}
    scenario = day({"battery": {"cost_per_kwh": 10, "life_years": 1}}, {"peak_per_kw_month": 10}, **home)
    sizing = hearthgrid.size(scenario, {"time.duration": f"{days}d", "sizing.year_trials": 4})
    assert sizes_of(sizing) == [18]
    assert sizing["yearly_saving"] == approx(3 * 10 * 12)
    assert sizing["baseline_yearly_cost"] == approx(48 * 365 * 0.3 + 5 * 10 * 12)


def varied_days(seed, days=28):
    rng = np.random.default_rng(seed)
    sun_kw = np.outer(rng.uniform(0, 3, days), [0, 1, 1, 0]).ravel()
    home = {"electricity_kw": rng.lognormal(-0.5, 0.6, 4 * days).tolist(), "pv": {"output_kw": sun_kw.tolist()}}
    offers = PLAIN | {"battery": {"cost_per_kwh": 400}, "keep": ["pv"], "typical_days": 2, "year_trials": 8}
    return house(4 * days, step_min=360, **home, battery={"capacity_kwh": 4, "max_kw": 2}) | {"sizing": offers}


@pytest.mark.parametrize("site_steps_in_one_plan", [9000, 10])
def test_the_promise_is_that_of_all_days_and_not_of_the_typical_ones(site_steps_in_one_plan, monkeypatch):
    monkeypatch.setattr(trial, "SITE_STEPS_IN_ONE_PLAN", site_steps_in_one_plan)
    monkeypatch.setattr(trial, "_SITE_STEPS_IN_A_BLOCK", 28)
    sizing = hearthgrid.size(varied_days(1))
    keys = {"control.terminal": "value", "control.horizon": "7d"}
    with_it, without = (
        hearthgrid.run(sizing.scenario, keys | changes) for changes in ({}, {"dwellings.a.battery": None})
    )
    saving = (without["adjusted_cost"] - with_it["adjusted_cost"]) * 365 / 28
    assert sizing["yearly_saving"] == approx(saving, rel=0.01)
    assert sizing.table["typical days"]["yearly_saving"] != approx(saving, rel=0.03)


def test_no_orientation_is_recommended_from_a_few_days():
    keys = {"time.duration": "2d", "sizing.repeat": True, "sizing.pv.orient": True, "sizing.year_trials": 2}
    sizing = hearthgrid.size("apartments-b", keys | {"sizing.keep": ["chp", "tank"], "control.forecast": "perfect"})
    assert sizing.orientation is None
    assert any("cannot be told from 2d" in note for note in sizing.notes)
