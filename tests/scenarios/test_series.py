import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from hearthgrid.scenarios.series.intervals import Intervals
from support import SHARED, house, mistakes_in, needs_shared

KEY = "dwellings.a.electricity_kw"
AMSTERDAM = {"time.timezone": "Europe/Amsterdam"}


def read(given, steps, overrides=None):
    scenario = hearthgrid.load_scenario(house(steps, electricity_kw=given), overrides)
    return scenario.sites["a"].electricity_kw.between(0, steps).tolist()


@pytest.fixture
def csv(tmp_path):
    def write(text, encoding="utf-8", **keys):
        (tmp_path / "meter.csv").write_bytes(text.encode(encoding))
        return {"file": tmp_path / "meter.csv", **keys}

    return write


@given(st.integers(1, 12), st.integers(1, 12))
def test_resampling_conserves_energy(own_s, wanted_s):
    values = np.random.default_rng(0).random(3 * wanted_s)
    means = Intervals.regular(100, own_s, values).means(100 + wanted_s * np.arange(3 * own_s + 1))
    assert means == approx(values.repeat(own_s).reshape(-1, wanted_s).mean(axis=1))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,load_kw\n2025-01-15 00:00,0.5\n2025-01-15 01:00,1.5\n", {}),
        ("time,load (W)\n2025-01-15T02:00+01:00,1500\n2025-01-15T01:00+01:00,500\n", {}),
        ("t;x;y\r\n15-1-2025 0:00;9;0,5\r\n15-1-2025 1:00;9;1,5\r\n;;\r\n", {"column": "y", "unit": "kWh"}),
        (
            "t\tx\n01/15/2025 00:00\t200\n01/15/2025 00:30\t300\n01/15/2025 01:00\t700\n01/15/2025 01:30\t800",
            {"unit": "Wh"},
        ),
        ("t;W\n15.01.2025 00:00;500,0\n15.01.2025 01:00;1.500,0\n", {}),
        (
            "x,t\n0.1,2025-01-15 00:00\n0.3,2025-01-15 01:00\n",
            {"time_column": "t", "unit": "m3", "kwh_per_m3": 10, "scale": 0.5},
        ),
        ("t,kW\n2025-01-15 09:00,0.5\n2025-01-15 10:00,1.5\n", {"timezone": "Asia/Tokyo"}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_csv_files_of_many_shapes_give_the_same_series(csv, text, keys, encoding):
    assert read(csv(text, encoding, **keys), 2) == approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("text", "keys", "fragment"),
    [
        ("t,x\n2025-01-15 00:00,1\n2025-01-15 01:00,1\n", {}, "`unit`"),
        ("t,kW,W\n2025-01-15 00:00,1,1\n2025-01-15 01:00,1,1\n", {}, "`column`"),
        ("t,kW\n2025-01-15 00:00,1\n2025-01-15 01:00,1\n", {"column": "kw"}, "Did you mean 'kW'"),
        ("t,kW\n01/02/2025 00:00,1\n01/02/2025 01:00,1\n", {}, "`date_order`"),
        ("t;W\n2025-01-15 00:00;1,500\n2025-01-15 01:00;500\n", {}, "`decimal`"),
        ("t,kW\n2025-01-15 00:00,1\n2025-01-15 01:00,oops\n", {}, "'oops' on line 3"),
        ("t,kW\n2025-01-15 00:00,1\nnoon,1\n", {}, "'noon' on line 3"),
        ("t,kW\n2025-01-15 00:00,1,5\n2025-01-15 01:00,1\n", {}, "more cells"),
        ("t,kW\n2025-01-15 00:00,1\n2025-01-15 00:00,2\n2025-01-15 01:00,1\n", {}, "two rows"),
        ("t,kW\n2025-01-15 00:00,1\n2025-01-15 00:30,1\n", {}, "too short"),
        ("t,kW\n2025-01-15 00:00,1\n2025-01-15 01:00,NaN\n", {}, "missing"),
        ("t;W\n2025-01-15 00:00;1.500\n2025-01-15 01:00;2.500\n", {}, "`decimal`"),
        ("t,kW\n2025-01-15 00:00,1.234\n2025-01-15 01:00,#VALUE!\n", {}, "'#VALUE!' on line 3"),
        ("", {}, "no table"),
    ],
)
def test_an_unclear_file_is_refused_with_the_way_out(csv, text, keys, fragment):
    assert fragment in mistakes_in(house(2, electricity_kw=csv(text, **keys)))[KEY]


def test_gaps_are_filled_on_request_and_reported(csv):
    text = "t,kW\n2025-01-15 00:00,1\n2025-01-15 01:00,\n2025-01-15 03:00,4\n2025-01-15 04:00,4\n"
    assert read(csv(text, fill_gaps="2h"), 4) == approx([1, 2, 3, 4])
    assert (
        "2 steps were filled" in hearthgrid.load_scenario(house(4, electricity_kw=csv(text, fill_gaps="2h"))).notes[0]
    )
    assert "missing" in mistakes_in(house(4, electricity_kw=csv(text, fill_gaps="1h")))[KEY]


def test_a_path_is_relative_to_the_scenario_and_prices_convert(tmp_path):
    (tmp_path / "prices.csv").write_text("t,Price [EUR/MWh]\n2025-01-15 00:00,-20\n2025-01-15 01:00,100\n")
    (tmp_path / "s.yaml").write_text(
        "time: {start: 2025-01-15, duration: 2h, step: 1h}\n"
        "tariff: {import_per_kwh: {file: prices.csv, scale: 1.2, add: 0.1}}\n"
        "dwellings: {a: {electricity_kw: 1}}\n"
    )
    assert hearthgrid.run(tmp_path / "s.yaml").sites["cost_import"].tolist() == approx([0.076, 0.22])


def test_the_hour_that_autumn_repeats_is_read_in_order(csv):
    text = "t,kW\n" + "".join(f"2025-10-26 0{hour}:00,{kw}\n" for kw, hour in enumerate([1, 2, 2, 3]))
    assert read(csv(text), 4, AMSTERDAM | {"time.start": "2025-10-26 01:00"}) == [0, 1, 2, 3]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", [0, 1, 3, 4]), ("2025-10-26", [0, 1, 2, 2])])
def test_days_of_23_and_25_hours_run_in_elapsed_time_and_show_the_clock(day, hours):
    scenario = house(4, electricity_kw=1, tariff={"import_per_kwh": {"daily": list(range(24))}})
    sites = hearthgrid.run(scenario, AMSTERDAM | {"time.start": day}).sites
    assert sites["time"].dt.hour.tolist() == hours
    assert sites["cost_import"].tolist() == hours
    assert (sites["time"].diff().dropna() == pd.Timedelta(hours=1)).all()


def test_pandas_objects_are_aligned_by_their_index():
    index = pd.date_range("2025-01-14 23:00", periods=8, freq="30min", tz="UTC")
    assert read(pd.Series(np.arange(8), index), 2) == [2.5, 4.5]
    assert read(pd.Series(np.arange(8), index.tz_localize(None)), 2, AMSTERDAM) == [2.5, 4.5]
    assert read(pd.Series([1, 2]), 2) == read(np.array([1, 2]), 2) == [1, 2]


def test_the_horizon_looks_past_the_run_and_shrinks_where_data_end():
    result = hearthgrid.run(house(3, control={"horizon": "3h"}, electricity_kw=[1, 1, 1, 1]))
    assert result.steps["planned_cost"].tolist() == approx([0.9, 0.9, 0.6])
    assert "4 values for 3 steps" in result.notes[0]


@needs_shared
def test_the_zonnedael_files_give_their_check_values():
    power, gas = (next((SHARED / "data" / "homes").glob(f"*- {name}.csv")) for name in ("Levering", "Slimme meter"))
    home = {
        "electricity_kw": {"file": power, "column": "Klant 5", "unit": "Wh"},
        "heat_kw": {"file": gas, "column": "Klant 5", "unit": "m3", "kwh_per_m3": 1, "fill_gaps": "2h"},
        "boiler": {"max_kw": 30, "efficiency": 1},
    }
    totals = hearthgrid.check(house(8760, **home), {"time.start": "2013-01-01"}).loc["a"]
    assert totals["electricity_kwh"] == approx(2336.712, abs=1e-3)
    assert 0 <= totals["heat_kwh"] - 1265.246 < 0.2  # two blank hours are filled


@pytest.mark.parametrize(
    ("header", "price"),
    [
        *((f"Price ({money}/kWh)", 0.3) for money in ("Eurocent", "pence", "öre", "Rp.", "¢", "€ct", "c€", "Ct.", "p")),
        *((header, 0.03) for header in ("price_eur_mwh", "Preis [€/MWh]", "USD per MWh")),
        ("Cent pro kWh", 0.3),
        ("import_per_kwh", 30),
    ],
)
def test_a_price_is_converted_from_the_unit_in_its_header(csv, header, price):
    file = csv(f"t,{header}\n2025-01-15 00:00,30\n2025-01-15 01:00,30\n")
    assert hearthgrid.run(house(1, electricity_kw=1, tariff={"import_per_kwh": file}))["total_cost"] == approx(price)


def test_a_header_can_name_utc_and_spell_out_kilowatt_hours(csv):
    text = "Time (UTC),kW·h\n2025-01-14 23:00,1\n2025-01-14 23:30,2\n"
    assert read(csv(text), 1, AMSTERDAM) == [3]


def test_what_could_only_be_misread_is_refused(csv):
    assert "index" in mistakes_in(house(1, electricity_kw=pd.Series([1.0], ["2025-01-14 00:00"])))[KEY]
    assert "grams" in mistakes_in(house(1), {"factors.grid_co2_kg_per_kwh": 400})["factors.grid_co2_kg_per_kwh"]
    assert "timezone" in mistakes_in(house(1), {"time.start": "2025-01-15 00:00+01:00"})["time"]
    prices = csv("t,fillér/kWh\n2025-01-15 00:00,30\n2025-01-15 01:00,30\n")
    assert "unit" in mistakes_in(house(1, tariff={"import_per_kwh": prices}))["tariff.import_per_kwh"]
