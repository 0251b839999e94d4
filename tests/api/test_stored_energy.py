"""A run's figures allow for the change in stored energy, so that a short run tells what a long one would."""

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from typer.testing import CliRunner

import hearthgrid
from hearthgrid.cli import app
from hearthgrid.simulation.stored_energy import correction, refill
from support import BOILER, house, periodic_house, seeds, street, todays_street

AMOUNTS = ["adjusted_cost", "co2_kg", "primary_energy_kwh", "co2_with_export_credit_kg"]
USUAL = {"terminal": "value", "effort": "fast"}
CHEAP_NIGHT = {"import_per_kwh": {"daily": [0.3] + [0.08] * 5 + [0.3] * 18}}
SUNNY = {"output_kw": {"daily": [0, 4, 0]}}


def night_battery(**control):
    battery = {"capacity_kwh": 13.5, "max_kw": 5, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    return house(24, tariff=CHEAP_NIGHT, control=USUAL | control, electricity_kw=0.3, battery=battery)


def test_a_battery_is_refilled_in_the_cheap_night_and_makes_no_house_self_sufficient():
    result = hearthgrid.run(night_battery())
    bought_kwh = 5 * 0.3 + 19 * 0.3 / 0.95**2
    assert result["total_cost"] == approx(5 * 0.3 * 0.08)
    assert result["adjusted_cost"] == approx(bought_kwh * 0.08)
    assert [result["co2_kg"], result["primary_energy_kwh"]] == approx([bought_kwh * 0.4, bought_kwh * 2.1])
    assert result["metered_co2_kg"] == approx(result.sites["co2_kg"].sum()) == approx(1.5 * 0.4)
    assert result["self_sufficiency"] == 0


def test_a_battery_that_is_filled_before_the_dear_hours_earns_no_negative_cost():
    keys = {"dwellings.a.battery.initial_kwh": 0, "time.start": "2025-01-15 06:00"}
    assert hearthgrid.plan(night_battery(), keys)["adjusted_cost"] == approx((1.5 + 5.7 / 0.95**2) * 0.08)


@pytest.mark.parametrize("control", [{}, {"horizon": 1}, {"terminal": "free"}, {"controller": "self-consumption"}])
def test_sunshine_that_would_have_been_sold_refills_a_battery_under_any_control(control):
    battery = {"capacity_kwh": 15, "max_kw": 5, "initial_kwh": 13}
    home = {"electricity_kw": 0.25, "pv": SUNNY, "battery": battery}
    result = hearthgrid.run(house(24, tariff={"export_per_kwh": 0.08}, control=USUAL | control, **home))
    assert result["adjusted_cost"] == approx(-(32 - 6) * 0.08)


def test_a_store_that_takes_weeks_to_empty_is_worth_the_imports_that_it_replaces():
    home = {"electricity_kw": 1.375, "pv": SUNNY, "battery": {"capacity_kwh": 80, "max_kw": 5, "initial_kwh": 40}}
    scenario = house(24, tariff={"export_per_kwh": 0.08}, control={"controller": "self-consumption"}, **home)
    result = hearthgrid.run(scenario)
    assert (result["total_cost"], result["stored_energy_change_kwh"]) == approx((0, -1))
    assert (result["adjusted_cost"], result["self_sufficiency"]) == approx((0.3, 32 / 33))


def test_an_island_buys_nothing_to_refill_its_battery():
    result = hearthgrid.run(house(24, electricity_kw=0.25, grid=False, battery={"capacity_kwh": 14, "max_kw": 5}))
    assert [result[key] for key in (*AMOUNTS, "self_sufficiency")] == approx([0] * 5)
    assert any("nothing can replace 6.00 kWh" in note for note in result.notes)


@pytest.mark.parametrize("kg_per_kwh", [[0.1, 0.7], [0.7, 0.1]])
def test_at_a_flat_price_a_battery_that_only_empties_saves_no_co2(kg_per_kwh):
    scenario = house(24, control=USUAL, electricity_kw=1, battery={"capacity_kwh": 10, "max_kw": 5})
    keys = {"factors.grid_co2_kg_per_kwh": {"daily": kg_per_kwh}, "control.controller": "self-consumption"}
    assert hearthgrid.run(scenario, keys)["co2_kg"] == approx(24 * 0.4)


def test_a_tank_is_refilled_by_its_boiler():
    result = hearthgrid.run(house(24, heat_kw=1, boiler=BOILER, tank={"capacity_kwh": 20}))
    assert result["gas_kwh"] == approx(14 / 0.8)
    assert [result[key] for key in AMOUNTS[:3]] == approx([30 * 0.06, 30 * 0.2, 30])


def test_a_car_that_rests_over_the_weekend_still_has_to_be_recharged():
    car = {"capacity_kwh": 40, "max_kw": 7, "arrival": "18:00", "departure": "07:00", "trip_kwh": 10, "initial_kwh": 40}
    scenario = house(24, tariff=CHEAP_NIGHT, ev=car | {"days": ["fri"]})
    result = hearthgrid.run(scenario, {"time.start": "2025-01-17 00:00"})
    assert (result["total_cost"], result["adjusted_cost"]) == approx((0, 10 * 0.08))


def shared_battery(**control):
    homes = {"a": {"pv": SUNNY, "grid": False}, "b": {"electricity_kw": 0.25, "grid": False}}
    hub = {"grid": True, "battery": {"capacity_kwh": 15, "max_kw": 5, "initial_kwh": 13}}
    lines = [{"from": "t", "to": name} for name in homes]
    return street(24, homes, tariff={"export_per_kwh": 0.08}, control=control, hubs={"t": hub}, lines=lines)


@pytest.mark.parametrize("most_sites", [3, 2])
def test_a_shared_battery_is_refilled_by_the_neighbours_sunshine_in_a_street_of_any_size(most_sites, monkeypatch):
    monkeypatch.setattr(correction, "MOST_SITES_TOGETHER", most_sites)
    result = hearthgrid.run(shared_battery())
    assert result["stored_energy_change_kwh"] < -10
    assert result.by_site["adjusted_cost"].tolist() == approx([0, 0, -(32 - 6) * 0.08])


def test_the_cost_of_refilling_goes_to_each_stores_owner():
    homes = {"a": {"electricity_kw": 1, "battery": {"capacity_kwh": 8, "max_kw": 5}, "grid": False}}
    homes["b"] = {"heat_kw": 1, "boiler": BOILER, "tank": {"capacity_kwh": 16}}
    by_site = hearthgrid.run(street(24, homes, lines=[{"from": "a", "to": "b"}])).by_site
    assert (by_site["adjusted_cost"] - by_site["total_cost"]).tolist() == approx([4 * 0.3, 8 * 0.06 / 0.8], rel=1e-3)


def test_a_run_is_not_lost_if_the_days_after_it_cannot_be_planned(monkeypatch):
    monkeypatch.setattr(refill.WarmLp, "solve", lambda *_: None)
    result = hearthgrid.run(night_battery(controller="self-consumption"))
    assert result["adjusted_cost"] - result["total_cost"] == approx(6.75 * (5 * 0.08 + 19 * 0.3) / 24)
    assert any("valued at the mean price" in note for note in result.notes)


@settings(max_examples=15)
@given(seeds)
def test_any_street_gets_its_correction_and_its_run_under_rules(seed):
    results = hearthgrid.compare(todays_street(seed, harsh=True), coordinations=["conventional", "independent"])
    assert not any("mean price" in note for result in results.values() for note in result.notes)
    assert list(results.saving_parts) == ["independent"]


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_one_day_of_a_periodic_house_tells_what_sixty_do(seed):
    scenario = periodic_house(seed)
    day, months = (hearthgrid.run(scenario, {"time.duration": days}).summary for days in ("1d", "60d"))
    plain = hearthgrid.run(scenario, {"control.coordination": "conventional"}).summary
    errors = (day[AMOUNTS] - months[AMOUNTS] / 60) / plain[AMOUNTS]
    assert np.abs(errors).max() <= 0.03
    assert day["self_sufficiency"] == approx(months["self_sufficiency"], abs=0.03)


def test_exports_are_credited_at_the_grids_factors_of_their_own_steps():
    scenario = house(3, tariff={"export_per_kwh": 0.1}, electricity_kw=1, pv={"output_kw": [0, 3, 2]})
    result = hearthgrid.run(scenario | {"factors": {"grid_co2_kg_per_kwh": [0.5, 0.1, 0.2], "grid_primary_energy": 2}})
    assert [result["co2_kg"], result["co2_with_export_credit_kg"]] == approx([0.5, 0.5 - 2 * 0.1 - 0.2])
    assert [result["primary_energy_kwh"], result["primary_energy_with_export_credit_kwh"]] == approx([2, 2 - 3 * 2])


def test_with_the_export_credit_control_saves_two_fifths_of_the_primary_energy_in_athens():
    plain = hearthgrid.run("athens-5", {"control.coordination": "conventional"}).summary
    keys = ["primary_energy_kwh", "primary_energy_with_export_credit_kwh"]
    assert (hearthgrid.plan("athens-5").summary[keys] / plain[keys]).tolist() == approx([1.10, 0.59], abs=0.02)


def test_an_order_that_depends_on_the_stores_is_marked_wherever_it_is_shown(tmp_path):
    results = hearthgrid.compare(night_battery(), controllers=["self-consumption", "mpc"], out=tmp_path / "day")
    assert ("conventional", "self-consumption") in results.doubtful_orders["adjusted_cost"]
    assert "conventional" in results.to_dict()["mpc"]["order_depends_on_stores"]["co2_kg"]
    assert any("as well as it can be" in note for note in results["self-consumption"].notes)
    assert "could change places" in hearthgrid.report(tmp_path / "day").read_text()
    shown = CliRunner().invoke(app, ["compare", str(tmp_path / "day/mpc/scenario.yaml")]).stdout
    assert "*3.1" in shown
    assert "could change places" in shown

    month = hearthgrid.compare(night_battery(), {"time.duration": "30d"}, coordinations=["conventional", "central"])
    assert "adjusted_cost" not in month.doubtful_orders


def test_a_sweep_marks_the_variants_whose_order_depends_on_the_stores():
    vary = {"dwellings.a.battery.initial_kwh": [2, 13], "dwellings.a.electricity_kw": [0.3, 5]}
    table = hearthgrid.sweep(night_battery(), vary, workers=1).table
    assert table["order_depends_on_stores"].all()
    del vary["dwellings.a.battery.initial_kwh"]
    assert "order_depends_on_stores" not in hearthgrid.sweep(night_battery(), vary, workers=1).table
