"""Demand from an annual total, PV from weather, and whole streets."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from hearthgrid.scenarios.series.typical_year import REFERENCES, reference_year
from support import BOILER, SHARED, mistakes_in, needs_shared, street

HOME = {"electricity_kw": {"annual_kwh": 3400}, "heat_kw": {"annual_kwh": 12000}, "boiler": BOILER}


def hourly(dwellings, start="2024-01-01", days=366, **rest):
    overrides = {"time.start": start, "time.timezone": "Europe/Amsterdam"}
    scenario = hearthgrid.load_scenario(street(24 * days, dwellings, **rest), overrides)
    series = {
        (name, key): getattr(site, key).between(0, 24 * days)
        for name, site in scenario.sites.items()
        for key in ("electricity_kw", "heat_kw", "pv_output_kw")
    }
    return pd.DataFrame(series, scenario.time.times(0, 24 * days))


def test_a_year_adds_up_and_has_seasons_and_days():
    home = hourly({"a": HOME})["a"]
    assert home[["electricity_kw", "heat_kw"]].sum().tolist() == approx([3400, 12000])
    by_month = home.groupby(home.index.month).mean()
    by_hour = home.groupby(home.index.hour).mean()
    assert by_month["heat_kw"][1] > 4 * by_month["heat_kw"][7] > 0
    assert by_hour["electricity_kw"][19] > 1.8 * by_hour["electricity_kw"][3]


def test_a_home_keeps_its_profile_whatever_the_span_and_the_neighbours():
    alone = hourly({"a": HOME}, "2024-12-31", 2)
    among = hourly({"b": HOME, "a": HOME}, "2024-12-25", 14)
    assert among.loc[alone.index, "a"].to_numpy() == approx(alone["a"].to_numpy())
    assert not np.allclose(among["a"], among["b"])
    assert not np.allclose(alone, hourly({"a": HOME}, "2024-12-31", 2, seed=1))


def test_panels_yield_what_such_roofs_do_and_follow_the_sun():
    roofs = {str(deg): {"pv": {"peak_kw": 1, "azimuth_deg": deg, "system_loss": 0.14}} for deg in (0, 90, 180, 270)}
    output = hourly(roofs, weather={"reference": "essen"}).xs("pv_output_kw", axis=1, level=1)
    assert 850 < output["180"].sum() < 1050
    assert output["0"].sum() < output["90"].sum() < output["180"].sum()
    centre_utc = output.mul(output.index.tz_convert("UTC").hour + 0.5, axis=0).sum() / output.sum()
    assert centre_utc["180"] == approx(12 - 7 / 15, abs=0.5)
    assert centre_utc["90"] < centre_utc["180"] - 0.5 < centre_utc["270"] - 1


def test_a_flat_panel_turns_measured_irradiance_into_power():
    """Faiman: the cells are 800 / (25 + 6.84) K warmer than the air, and lose 0.4% for each K above 25 degrees."""
    weather = {"latitude": 0, "longitude": 0, "irradiance_w_per_m2": [800], "temperature_c": 20}
    scenario = street(1, {"a": {"pv": {"peak_kw": 2, "tilt_deg": 0}}}, weather=weather)
    output = hearthgrid.check(scenario, {"time.start": "2025-03-21 12:00"})["pv_kwh"]["a"]
    assert output == approx(2 * 0.8 * (1 - 0.004 * (800 / 31.84 - 5)), rel=1e-3)


@pytest.mark.parametrize("name", REFERENCES)
def test_each_reference_year_is_a_german_year(name):
    year = reference_year(name)
    assert 47 < year.latitude < 55
    assert 900 < year.irradiance_w_per_m2.sum() / 1000 < 1200
    assert 2 < year.temperature_c.mean() < 12


@needs_shared
def test_an_epw_year_is_laid_onto_the_simulated_dates():
    weather = {"file": SHARED / "data" / "weather" / "NLD_Amsterdam062400_IWEC.epw"}
    output = hourly({"a": HOME | {"pv": {"peak_kw": 1, "tilt_deg": 0}}}, weather=weather)["a"]["pv_output_kw"]
    assert output.sum() == approx(982.5, rel=0.04)


def test_a_file_that_is_not_epw_is_named(tmp_path):
    (tmp_path / "weather.epw").write_text("a,b\n1,2\n")
    assert "not an EPW" in mistakes_in(street(1, {"a": {}}, weather={"file": tmp_path / "weather.epw"}))["weather"]


@pytest.mark.parametrize("layout", ["star", "feeder"])
@pytest.mark.parametrize("count", [1, 3, 27])
def test_a_generated_street_is_valid_and_can_be_served(tmp_path, layout, count):
    hearthgrid.generate(count, layout=layout, seed=count, out=tmp_path / "street.yaml")
    result = hearthgrid.run(tmp_path / "street.yaml", {"control.coordination": "conventional"})
    assert len(result.to_dict()["dwellings"]) == count
    assert result.shortfalls.empty
    assert result.notes == []
