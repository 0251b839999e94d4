"""Values against the world: what is refused, what gets a warning, and what must pass without one."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

import hearthgrid
from file_support import hourly, warnings_of
from support import BOILER, house, mistakes_in

HOURS = pd.date_range("2025-06-01", periods=24 * 20, freq="h", tz="UTC")
SUN = "weather.irradiance_w_per_m2"
AIR = "weather.temperature_c"


def clear_sky(latitude=52, longitude=5):
    """By Haurwitz's model, which the checks do not use."""
    position = pvlib.solarposition.get_solarposition(HOURS + pd.Timedelta("30min"), latitude, longitude)
    return pvlib.clearsky.haurwitz(position["apparent_zenith"])["ghi"].set_axis(HOURS)


def under(sun, air=15, latitude=52, longitude=5):
    weather = {"latitude": latitude, "longitude": longitude, "irradiance_w_per_m2": sun, "temperature_c": air}
    scenario = house(24, pv={"peak_kw": 1}) | {"weather": weather}
    scenario["time"]["start"] = "2025-06-10"
    return scenario


def warned(scenario, overrides=None):
    return warnings_of(hearthgrid.load_scenario(scenario, overrides))


def test_weather_without_a_unit_is_refused_unless_its_values_bear_the_keys_out(file):
    cells = [f"{0.36 * sun:.0f},215,{sun:.0f},21.5" for sun in clear_sky()]
    given = file(hourly(cells, "t,Q,T,G,A", "2025-06-01"))
    mistakes = mistakes_in(under(given | {"column": "Q"}, given | {"column": "T"}))
    assert ("J/cm2" in mistakes[SUN], "0.1 degC" in mistakes[AIR]) == (True, True)
    with pytest.raises(hearthgrid.InputError, match=r"W/m2.*J/cm2.*0\.1 degC"):
        hearthgrid.series(**given, column="T")
    right = under(given | {"column": "Q", "unit": "J/cm2"}, given | {"column": "T", "unit": "0.1 degC"})
    bare = under(given | {"column": "G"}, given | {"column": "A"})
    assert hearthgrid.check(right)["pv_kwh"]["a"] == approx(hearthgrid.check(bare)["pv_kwh"]["a"], rel=0.01)
    assert (warned(right), warned(bare).count("names no unit")) == ("", 2)


def test_a_price_without_a_unit_is_refused_unless_its_values_bear_the_key_out(file):
    def day(price, others=None, **keys):
        given = file(hourly([price] * 24, "HourUTC,SpotPriceEUR"), **keys)
        return house(24, electricity_kw=1, tariff={"import_per_kwh": given, **(others or {})})

    assert "EUR/MWh" in mistakes_in(day(80))["tariff.import_per_kwh"]
    assert "ct/kWh" in mistakes_in(day(8))["tariff.import_per_kwh"]
    for keys in ({"unit": "EUR/MWh"}, {"scale": 0.001}, {"mean": 0.08}):
        assert hearthgrid.run(day(80, **keys))["total_cost"] == approx(1.92)
    assert "names no unit" in warned(day(0.08))
    assert hearthgrid.run(day(31, {"export_per_kwh": 16, "gas_per_kwh": 15}))["total_cost"] == approx(744)


@pytest.mark.parametrize(
    ("scenario", "fragment"),
    [
        (under(clear_sky().shift(-2, "h")), "about 2 h too early"),
        (under(clear_sky().shift(1, "h")), "about 1 h too late"),
        (under(clear_sky(52, -75), longitude=75), "the sign of `longitude`"),
        (under(clear_sky(), latitude=-52), "the sign of `latitude`"),
        (under(clear_sky() * 3.6), "`unit`"),
        (under(clear_sky() * 0.36), "`unit`"),
        (under(clear_sky(), 288), "kelvin"),
        (under(clear_sky(), 75), "Fahrenheit"),
        (house(2, electricity_kw=3500), "annual_kwh"),
        (house(2, electricity_kw=[180, 220], boiler={"max_kw": 24, "efficiency": 0.9}), "in W or Wh"),
        (house(2, electricity_kw={"annual_kwh": 3.5}), "MWh"),
        (house(2, electricity_kw=1, battery={"capacity_kwh": 5000, "max_kw": 3}), "in Wh"),
        (house(2, tariff={"export_per_kwh": 8}), "far above the import price"),
        (house(2, tariff={"import_per_kwh": 30, "export_per_kwh": 0.08}), "the import price may be in cents"),
        (house(2, tariff={"gas_per_kwh": 1.2}), "per m3"),
        (house(2, tariff={"import_per_kwh": {"daily": [0.2, 0.3, 32, 0.3]}}), "far above its usual"),
    ],
)
def test_unlikely_values_get_a_warning_that_names_the_cause(scenario, fragment, caplog):
    assert fragment in warned(scenario)
    assert fragment in caplog.text


@pytest.mark.parametrize(
    "scenario",
    [
        under(clear_sky()),
        under(clear_sky(-34, 151), -30, -34, 151),
        under(clear_sky(78, 15), 2, 78, 15),
        under(clear_sky().resample("1D").mean()),
        under(clear_sky() * np.random.default_rng(0).uniform(0.1, 1, len(HOURS))),
        house(2, electricity_kw=900, grid={"max_import_kw": 2000}),
        house(2, electricity_kw=400, heat_kw=900, boiler=BOILER | {"max_kw": 2000}),
        house(2, tariff={"import_per_kwh": 1450, "export_per_kwh": 900, "gas_per_kwh": 400}),
        house(2, tariff={"import_per_kwh": [0.11, -0.05], "export_pv_per_kwh": 0.55}),
    ],
)
def test_other_places_large_buildings_and_other_currencies_get_none(scenario):
    assert not warned(scenario)


def test_pv_output_in_the_dark_is_noticed_by_the_scenarios_zone_alone():
    where = {"time.start": "2025-06-10", "time.timezone": "Asia/Kolkata"}
    output = clear_sky(19, 73) / 1000
    assert not warned(house(24, pv={"output_kw": output}), where)
    assert "h too early" in warned(house(24, pv={"output_kw": output.tz_localize(None)}), where)


def test_slightly_negative_sunshine_is_zero():
    sun = clear_sky()
    assert hearthgrid.check(under(sun.mask(sun == 0, -2.5))).equals(hearthgrid.check(under(sun)))
    assert "negative" in mistakes_in(under(sun.mask(sun == 0, -99)))[SUN]


def test_a_warning_is_repeated_under_the_figures_and_heads_the_report(tmp_path):
    (tmp_path / "home.yaml").write_text(json.dumps(house(2, electricity_kw=3500)))
    command = [sys.executable, "-m", "hearthgrid", "run", "home.yaml", "--out", "out"]
    printed = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    assert printed.index("Warning: ") < printed.index("Total cost") < printed.rindex("Warning: ")
    assert '<p class="warning">Warning: ' in hearthgrid.report(tmp_path / "out").read_text()
