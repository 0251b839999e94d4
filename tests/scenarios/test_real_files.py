"""Real exports, against check values that were computed with the csv module alone."""

import numpy as np
import pytest
import yaml
from pytest import approx

import hearthgrid
from support import BOILER, SHARED, house, needs_shared

pytestmark = needs_shared
DUTCH = {"timezone": "Europe/Amsterdam"}


def path(pattern):
    return next((SHARED / "data").glob(f"*/{pattern}"))


@pytest.mark.parametrize(
    ("pattern", "keys", "expected"),
    [
        ("*Levering.csv", {"column": "Klant 5", "unit": "Wh", **DUTCH}, {"steps": 35040, "total_kwh": 2336.712}),
        ("*Levering.csv", {"column": "SOM", "unit": "Wh"}, {"total_kwh": 270763.316}),
        ("*Slimme meter.csv", {"column": "Klant 5", "unit": "m3", **DUTCH}, {"steps": 8760, "total_m3": 1265.246}),
        ("smard*", {"column": "Deutschland/Luxemburg"}, {"steps": 8784, "per_mwh": 78.512, "negative_steps": 457}),
        ("smard*", {"column": "Niederlande", **DUTCH}, {"per_mwh": 77.288, "negative_steps": 458, "lowest": -0.2}),
        ("entsoe_DE*", {}, {"steps": 35040, "missing_steps": 100, "per_mwh": 98.350, "negative_steps": 720}),
        ("entsoe_new*", {}, {"steps": 8784, "per_mwh": 45.570, "negative_steps": 725, "highest": 1.896}),
        ("knmi*", {"column": "T"}, {"steps": 8760, "mean_c": 9.920, "start": "2013-01-01 00:00:00+00:00"}),
        ("knmi*", {"column": "Q"}, {"total_kwh_per_m2": 374775 / 360}),
        ("*.epw", {"column": "temp_air"}, {"steps": 8760, "mean_c": 10.026}),
        ("*.epw", {"column": "ghi"}, {"total_kwh_per_m2": 982.481}),
        ("pvgis_tmy*", {"column": "T2m"}, {"steps": 8760, "mean_c": 13.564}),
        ("pvgis_tmy*", {"column": "G(h)"}, {"total_kwh_per_m2": 1435.861}),
        ("pvgis_hourly*", {"column": "Gb(i)", "scale": 1000}, {"steps": 14, "total_kwh_per_m2": 49.95}),
        ("dsmr*", {"column": ["Electricity 1", "Electricity 2"], "unit": "kWh"}, {"total_kwh": 3743.131}),
        (
            "dsmr*",
            {"column": ["Electricity 1 Returned", "Electricity 2 Returned"], "unit": "kWh"},
            {"total_kwh": 2128.383},
        ),
        ("dsmr*", {"column": "Gas", "unit": "m3"}, {"total_m3": 621.827, "missing_steps": 30}),
        ("octopus*", {}, {"steps": 27888, "total_kwh": 5666.885}),
        ("enedis*", {}, {"steps": 17520, "total_kwh": 7302.599, "start": "2022-07-29 00:00:00+02:00"}),
        ("fluvius*", {"where": {"Register": "Afname*"}, "blank": "zero"}, {"steps": 1924, "total_kwh": 18.192}),
        ("fluvius*", {"where": {"Register": "Injectie*"}}, {"total_kwh": 0}),
        ("homewizard*", {"unit": "m3"}, {"total_m3": 96.993, "cumulative": True}),
    ],
)
def test_check_values(pattern, keys, expected):
    figures = hearthgrid.series(path(pattern), **keys).to_dict()
    figures["per_mwh"] = 1000 * figures.get("mean_per_kwh", 0)
    assert {key: figures[key] for key in expected} == approx(expected, abs=6e-4)


def test_a_pasted_snippet_gives_the_same_total():
    scenario = house(8760, **yaml.safe_load(hearthgrid.series(path("enedis*")).snippet))
    sites = hearthgrid.check(scenario, {"time.start": "2022-07-29", "time.timezone": "Europe/Paris"})
    assert sites["electricity_kwh"]["a"] == approx(7302.599, abs=1e-3)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-05-12", 24)])
def test_runs_through_both_clock_changes_and_negative_prices(day, hours):
    price = {"file": path("smard*"), "column": "Niederlande"}
    home = {"electricity_kw": {"file": path("dsmr*"), "column": ["Electricity 1", "Electricity 2"], "unit": "kWh"}}
    home |= {"heat_kw": {"file": path("dsmr*"), "column": "Gas", "unit": "m3"}, "boiler": BOILER, "pv": {"peak_kw": 4}}
    home["battery"] = {"capacity_kwh": 5, "max_kw": 2.5, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    scenario = house(hours, tariff={"import_per_kwh": price, "export_per_kwh": price}, **home)
    overrides = {"time.start": day, "time.timezone": "Europe/Amsterdam", "control.effort": "fast"}
    result = hearthgrid.run(scenario | {"weather": {"file": path("*.epw")}}, overrides)
    rows = path("smard*").read_text(encoding="utf-8-sig").splitlines()
    opening = ".".join(reversed(day.split("-")))
    prices = np.array([float(row.split(";")[8].replace(",", ".")) / 1000 for row in rows if row.startswith(opening)])
    assert result["total_cost"] - result["cost_boiler"] == approx(
        prices @ (result.sites["import_kw"] - result.sites["export_kw"])
    )
    assert (result.sites["pv_kw"][prices < 0] == 0).all()
    assert result.shortfalls.empty
