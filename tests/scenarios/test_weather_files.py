import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

import hearthgrid
from support import house, mistakes_in

HOURS = pd.date_range("2001", periods=8760, freq="h")
SUN = np.where(HOURS.hour == 11, 360, 0)
PLACE = "Latitude (decimal degrees): 52.0\nLongitude (decimal degrees): 5.0\nElevation (m): 1.0\n"


def epw():
    lines = ["LOCATION,Town,-,NLD,made up,1,52.0,5.0,0.0,1.0", *["COMMENTS"] * 7]
    rows = (
        f"1990,{at.month},{at.day},{at.hour + 1},60,?,7.5,0,0,0,0,0,0,{sun}{',0' * 21}"
        for at, sun in zip(HOURS, SUN, strict=True)
    )
    return "\n".join([*lines, *rows])


def pvgis():
    months = "".join(f"{month},{2005 + month}\n" for month in range(1, 13))
    rows = "".join(f"{2005 + at.month}{at:%m%d:%H}00,7.5,{sun}\n" for at, sun in zip(HOURS, SUN, strict=True))
    return f"{PLACE}month,year\n{months}time(UTC),T2m,G(h)\n{rows}\nT2m: air (degree Celsius)\n"


def station():
    legend = "HH = hour in UT\nT = air (in 0.1 degrees Celsius)\nQ = sun (in J/cm2)\n\n# STN,YYYYMMDD,  HH,   T,  Q\n\n"
    return legend + "".join(
        f" 1,{at:%Y%m%d},  {at.hour + 1}, 75, {sun * 0.36}\n" for at, sun in zip(HOURS, SUN, strict=True)
    )


def pv_kw(weather):
    scenario = house(24, pv={"peak_kw": 1}) | {"weather": weather}
    loaded = hearthgrid.load_scenario(scenario, {"time.start": "2025-06-15", "time.timezone": "Europe/Amsterdam"})
    return loaded.sites["a"].pv_output_kw.between(0, 24)


def test_three_formats_of_the_same_weather_give_the_same_power(tmp_path):
    for write in (epw, pvgis, station):
        (tmp_path / write.__name__).write_text(write())
    reference = pv_kw({"file": tmp_path / "epw"})
    assert np.flatnonzero(reference).tolist() == [13]
    assert pv_kw({"file": tmp_path / "pvgis"}) == approx(reference)
    columns = {"irradiance_w_per_m2": "Q", "temperature_c": "T"}
    measured = {key: {"file": tmp_path / "station", "column": name, "align": True} for key, name in columns.items()}
    assert pv_kw({"latitude": 52, "longitude": 5, **measured}) == approx(reference, rel=0.01)
    assert "irradiance_w_per_m2" in mistakes_in(house(1) | {"weather": {"file": tmp_path / "station"}})["weather"]


@pytest.mark.parametrize(
    ("write", "sun", "air"), [(epw, "ghi", "temp_air"), (pvgis, "G(h)", "T2m"), (station, "Q", "T")]
)
def test_their_columns_are_series(tmp_path, write, sun, air):
    (tmp_path / "weather").write_text(write())
    assert hearthgrid.series(tmp_path / "weather", column=sun)["total_kwh_per_m2"] == approx(365 * 0.36)
    assert hearthgrid.series(tmp_path / "weather", column=air)["mean_c"] == approx(7.5)


def test_a_typical_year_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "place.epw").write_text(epw()[:5000].rpartition("\n")[0])
    assert "every hour" in mistakes_in(house(1) | {"weather": {"file": tmp_path / "place.epw"}})["weather"]


def test_a_tmy3_file_as_pvlib_ships_it():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    listed_kwh = pd.read_csv(path, skiprows=1)["GHI (W/m^2)"].sum() / 1000
    assert hearthgrid.series(path, column="ghi")["total_kwh_per_m2"] == approx(listed_kwh)


def test_a_pvgis_series_in_json_is_in_utc_although_it_does_not_say_so(tmp_path):
    inputs = {"location": {"latitude": 52, "longitude": 5}, "meteo_data": {"radiation_db": "made up"}}
    hours = [{"time": f"20160615:{hour}10", "P": watts, "Int": 0} for hour, watts in ((11, 500.0), (12, 1500.0))]
    (tmp_path / "roof.json").write_text(
        json.dumps({"inputs": inputs, "outputs": {"hourly": hours}, "meta": {"inputs": {}}})
    )
    scenario = house(2, pv={"output_kw": {"file": tmp_path / "roof.json", "column": "P"}})
    loaded = hearthgrid.load_scenario(scenario, {"time.start": "2016-06-15 13:00", "time.timezone": "Europe/Amsterdam"})
    assert loaded.sites["a"].pv_output_kw.between(0, 2).tolist() == [0.5, 1.5]
