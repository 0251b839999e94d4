"""Panels at any step and on either side of the equator, and heat that follows the weather."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

import hearthgrid
from file_support import warnings_of
from support import BOILER, house, street

MINUTES = pd.date_range("2025-03-18", "2025-03-25", freq="min", inclusive="left", tz="UTC")
ROOFS = {
    name: {"pv": {"peak_kw": 1, "tilt_deg": tilt, "azimuth_deg": azimuth}}
    for name, tilt, azimuth in (("east", 90, 90), ("south", 35, 180), ("north", 90, 0))
}
HEATED = {"heat_kw": {"annual_kwh": 10_000, "variation": 0}, "boiler": BOILER}
MELBOURNE = {"latitude": -37.8, "longitude": 145, "irradiance_w_per_m2": 0}


@pytest.fixture(scope="module")
def sunshine():
    position = pvlib.solarposition.get_solarposition(MINUTES, 52, 5)
    return pvlib.clearsky.haurwitz(position["apparent_zenith"])["ghi"]


def output_kw(sun, step_min):
    weather = {"latitude": 52, "longitude": 5, "irradiance_w_per_m2": sun, "temperature_c": 5}
    steps = 2 * 1440 // step_min
    loaded = hearthgrid.load_scenario(
        street(steps, ROOFS, step_min=step_min, weather=weather), {"time.start": "2025-03-20"}
    )
    return pd.DataFrame({name: site.pv_output_kw.between(0, steps) for name, site in loaded.sites.items()})


@pytest.mark.parametrize(
    ("given", "step_min"), [("1h", 15), ("1h", 60), ("1h", 1440), ("1min", 1440), ("3h", 15), ("1D", 60), ("1D", 1440)]
)
def test_any_data_on_any_steps_give_what_minutes_do(sunshine, given, step_min):
    by_minutes = output_kw(sunshine, 1)
    output = output_kw(sunshine.resample(given).mean(), step_min)
    assert output.mean().tolist() == approx(by_minutes.mean().tolist(), rel=0.08)
    assert (output.max() <= 1.1 * by_minutes.max()).all()


def test_hours_give_the_same_energy_however_they_are_written_and_stepped(sunshine):
    hours = sunshine.resample("1h").mean()
    day = hours["2025-03-20"].tolist()
    expected = output_kw(hours, 60)[:24].mean().tolist()
    for sun, step_min in ((hours, 15), ({"daily": day}, 15), ({"daily": day}, 1440), (np.repeat(day * 2, 4), 15)):
        assert output_kw(sun, step_min)[: 1440 // step_min].mean().tolist() == approx(expected)


def test_a_typical_years_low_sun_does_not_outshine_noon():
    scenario = hearthgrid.load_scenario(street(96 * 365, ROOFS, step_min=15, weather={"reference": "potsdam"}))
    assert scenario.sites["east"].pv_output_kw.peak < 0.9


def in_melbourne(start, weather, steps=24, **home):
    where = {"time.start": start, "time.timezone": "Australia/Melbourne"}
    return hearthgrid.load_scenario(house(steps, **home) | {"weather": weather}, where)


def test_panels_face_the_equator_unless_they_are_told_otherwise():
    sun = {"daily": [0] * 8 + [100, 280, 400, 480, 500, 470, 380, 240, 80] + [0] * 7}
    weather = MELBOURNE | {"irradiance_w_per_m2": sun, "temperature_c": 5}
    left, north, south = (
        in_melbourne("2025-07-15", weather, pv={"peak_kw": 5, **turned})
        for turned in ({}, {"azimuth_deg": 0}, {"azimuth_deg": 180})
    )
    kwh = [hearthgrid.check(scenario)["pv_kwh"]["a"] for scenario in (left, north, south)]
    assert kwh[0] == kwh[1] > 5 * kwh[2]
    assert ["away from the equator" in " ".join(scenario.notes) for scenario in (left, north, south)] == [
        False,
        False,
        True,
    ]


def heat_kwh(scenario):
    return hearthgrid.check(scenario)["heat_kwh"]["a"]


def test_generated_heat_follows_a_measured_day():
    cold, mild, hot = (
        heat_kwh(in_melbourne(start, MELBOURNE | {"temperature_c": air_c}, **HEATED))
        for start, air_c in (("2025-07-15", 5), ("2025-07-15", 12), ("2025-01-15", 28))
    )
    assert cold > 10_000 / 365 > mild > 4 * hot > 0


def test_generated_heat_follows_a_measured_year_and_adds_up():
    hours = pd.date_range("2025", "2026", freq="h", inclusive="left", tz="Australia/Melbourne")
    air_c = pd.Series(14 + 7 * np.cos(2 * np.pi * (hours.day_of_year - 20) / 365), hours)
    weather = MELBOURNE | {"temperature_c": air_c}
    year = in_melbourne("2025-01-01", weather, 8760, **HEATED)
    heat_kw = pd.Series(year.sites["a"].heat_kw.between(0, 8760), hours)
    assert (heat_kw.sum(), year.notes) == (approx(10_000), ())
    assert heat_kw.resample("D").sum().corr(air_c.resample("D").mean()) < -0.95
    assert heat_kwh(in_melbourne("2025-07-15", weather, **HEATED)) == approx(heat_kw["2025-07-15"].sum())


def test_without_measured_weather_the_zone_tells_the_seasons():
    july, january = (in_melbourne(start, None, 24 * 14, **HEATED) for start in ("2025-07-15", "2025-01-15"))
    assert heat_kwh(july) > 3 * heat_kwh(january)
    assert "seasons are reversed" in warnings_of(in_melbourne("2025-07-15", {"reference": "essen"}, **HEATED))
