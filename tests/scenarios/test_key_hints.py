"""A slip is corrected, and a key that means something else is never offered."""

from datetime import timedelta

import pytest

import hearthgrid
from support import house, mistakes_in

HOME = {
    "heat_kw": 1,
    "battery": {"capacity_kwh": 10, "max_kw": 5},
    "heat_pump": {"max_kw": 3, "cop": 3},
    "pv": {"peak_kw": 8},
    "grid": {"max_import_kw": 9},
    "ev": {"capacity_kwh": 40, "max_kw": 11, "arrival": "18:00", "departure": "07:00", "trip_kwh": 10},
}


def hint(key):
    scenario = house(2, **{name: dict(value) if isinstance(value, dict) else value for name, value in HOME.items()})
    section, *_, last = parts = key.split(".")
    mapping = scenario["dwellings"] if section == "a" else scenario
    for part in parts[:-1]:
        mapping = mapping[part]
    mapping[last] = 1
    return mistakes_in(scenario | {"weather": {"reference": "essen"}})[f"{'dwellings.' * (section == 'a')}{key}"]


@pytest.mark.parametrize(
    "key",
    [
        *("control.price_forecast", "tariff.fixed_per_month", "a.cooking_kw", "a.battery.maintenance_per_kwh"),
        *(
            "a.battery.min_kwh",
            "a.heat_pump.min_down",
            "a.pv.max_kw",
            "a.ev.max_discharge_kw",
            "a.battery.min_charge_kw",
        ),
        *("a.grid.min_export_kw", "tariff.export_ev_per_kwh", "a.cooling_kw", "a.battery.efficiency"),
    ],
)
def test_what_is_not_modelled_is_not_taken_for_a_slip(key):
    assert "not modelled" in hint(key)
    assert not any(f" {given}," in hint(key) for given in ("max_kw", "peak_kw", "heat_kw", "import_per_kwh"))


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("control.horizn", "horizon"),
        ("time.time_zone", "timezone"),
        ("a.electricity", "electricity_kw"),
        ("a.electrcity_kw", "electricity_kw"),
        ("a.pv.tilt", "tilt_deg"),
        ("a.battery.initial", "initial_kwh"),
        ("a.battery.discharge_eff", "discharge_efficiency"),
        ("a.battery.charge_efficency", "charge_efficiency"),
        ("a.grid.max_exprot_kw", "max_export_kw"),
        ("a.grid.maxExportKw", "max_export_kw"),
    ],
)
def test_a_slip_is_corrected(key, meant):
    assert f"Did you mean '{meant}'?" in hint(key)


def test_a_key_in_another_unit_is_not_called_a_slip():
    assert "has another unit" in hint("a.electricity_kwh")


def test_a_key_that_is_there_is_offered_only_to_an_override():
    assert "Did you mean" not in hint("a.battery.capacty_kwh")
    assert "'terminal'?" in mistakes_in(house(1), {"control.termnal": "value"})["control.termnal"]


@pytest.mark.parametrize("step", ["15m", "15 mins", "15 minutes", "0.25 hours"])
def test_minutes_may_be_written_in_several_ways(step):
    assert hearthgrid.load_scenario(house(1), {"time.step": step}).time.step == timedelta(minutes=15)
