"""One small file for each way in which real ones differ. Unless a test says otherwise, they hold 0.5 and 1.5 kW."""

from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from file_support import FIRST, KEY, SECOND, hourly, load, read
from hearthgrid.scenarios.data import files
from support import house, mistakes_in


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"My supplier\nFrom;{FIRST}\nMeter;12345678\n\nt;kW\n{FIRST};0,5\n\n{SECOND};1,5\nTotal;2\n\nkW: power\n", {}),
        (f"t,Use K Wh\n{FIRST},0.5\n{SECOND},1.5\n", {}),
        (f"type,t,Energy/kWh\nhour,{FIRST},0.5\nhour,{SECOND},1.5\nTotal,{SECOND},2\n", {}),
        ("t,kWh/15min\n25-01-15 00:00,0.5\n25-01-15 01:00,1.5\n", {"date_order": "year-first"}),
        (f"t,Reading (kWh)\n{FIRST},700\n{SECOND},700.5\n2025-01-15 02:00,702\n", {}),
        (f"# t,kW,zone\n{FIRST},0.5,BZN|FI;a\n{SECOND},1.5,BZN|FI;a\n", {"time_column": "# t"}),
        (f"sep=;\nt;kW;\n{FIRST};0,5;\nt;kW;\n{SECOND};1,5;\n;2\n", {}),
        (f"Title,,\n,,\n,t,kW\n,{FIRST},0.5\n,{SECOND},1.5\n", {}),
        (f"t|load\n|kW\n{FIRST}|0.5\n{SECOND}|1.5\n", {"column": "load"}),
        (f"{FIRST},0.5\n{SECOND},1.5\n", {"unit": "kW"}),
        ("date time kW\n2025-01-15 00:00 0.5\n2025-01-15   01:00 1.5\n", {}),
        (f'"t","use"\n"{FIRST}","500 Wh"\n"{SECOND}","1 500 Wh"\n', {}),
        (f't,W\n{FIRST},"500.0"\n{SECOND},"1,500.0"\n', {}),
        (f"t;W\n{FIRST};500\n{SECOND};1'500\n", {}),
        (f"Unit;W\n\nt;value\n{FIRST};500\n{SECOND};1500\n", {}),
        (f"t;P\n{FIRST};500\n{SECOND};1500\n\nP = power (in W)\n", {}),
        (f"meter,t,use,unit\n87654321,{FIRST},0.0005,MWh\n87654321,{SECOND},0.0015,MWh\n", {}),
        (f"t,low [kWh],high [Wh]\n{FIRST},0.5,\n{SECOND},1,500\n", {"column": ["low", "high"]}),
        (
            f"t;reg;kWh\n{FIRST};in 1;0,5\n{FIRST};out;9\n{SECOND};in 1;1\n{SECOND};in 2;0,5\n{SECOND};out;9\n",
            {"where": {"reg": "in*"}},
        ),
        (f"t,kW\n{FIRST},0.5\n{SECOND},1.5\n{SECOND},1.5\n", {}),
        (f"t,kWh\n{FIRST},7\n{SECOND},7.5\n2025-01-15 02:00,9\n", {"cumulative": True}),
    ],
)
def test_layouts_numbers_and_units(file, text, keys):
    assert read(file(text, **keys)) == approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("t", "Jan 15, 2025 12:00 AM", "Jan 15, 2025 1:00 AM"),
        ("t", "Wed 15-Jan-25 00:00", "Wed 15-Jan-25 01:00"),
        ("t", "15. Januar 2025 0:00 Uhr", "15. Januar 2025 1:00 Uhr"),
        ("t", "1/15/25", "1/15/25 1:00"),
        ("t", "2025011500", "2025011501"),
        ("t", "20250115T000000Z", "20250115T010000Z"),
        ("t", "1736899200", "1736902800"),
        ("t", "2025-01-15 01:00 CET", "2025-01-15 02:00 CET"),
        ("t", "2025-01-14T19:00:00.000-0500", "2025-01-14T20:00:00.000-0500"),
        ("t (UTC+1)", "2025-01-15 01:00", "2025-01-15 02:00"),
        ("MTU (CET/CEST)", "15.01.2025 01:00 - 15.01.2025 02:00", "15.01.2025 02:00 - 15.01.2025 03:00"),
        ("t", "2025-01-15 00:00-01:00", "2025-01-15 01:00-02:00"),
        ("Interval end", SECOND, "2025-01-15 02:00"),
        ("To;From", f"{SECOND};{FIRST}", f"2025-01-15 02:00;{SECOND}"),
        ("Datum;Uhrzeit", "15.01.2025;00:00", "15.01.2025;01:00"),
        ("Date;Time", "15/01/2025;00:00 - 01:00", "15/01/2025;01:00 - 02:00"),
        ("Date;Start;End", "2025-01-15;00:00;00:59", "2025-01-15;01:00;01:59"),
        ("Date;Heure", "15/01/2025;00h00", "15/01/2025;01h00"),
        ("Date;Hours", "15-01-2025;00 - 01", "15-01-2025;01 - 02"),
        ("Date;Time", "2025-01-15;0000", "2025-01-15;0100"),
        ("t", f'="{FIRST}"', f'="{SECOND}"'),
        ("lat;utc_offset_seconds;timezone\n52;3600;Europe/Berlin\n\nt", SECOND, "2025-01-15 02:00"),
        ("Time zone: -7\nt", "2025-01-14 17:00", "2025-01-14 18:00"),
        ("Date;Hour", "20250115;0", "20250115;1"),
        ("Date;Hour ending", "2025-01-15;1", "2025-01-15;2"),
        ("Year;Month;Day;Hour", "2025;1;15;0", "2025;1;15;1"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_ways_to_write_the_time(file, header, first, second, order):
    rows = [f"{first};0,5", f"{second};1,5"][::order]
    assert read(file("\n".join([f"{header};kWh", *rows]))) == approx([0.5, 1.5])


@pytest.mark.parametrize(
    "text",
    [
        hourly(range(24), "Meter 1\nt,kW", SECOND),
        hourly(range(24), "t,kW", "2025-01-15 00:59"),
        "day,time,kW\n" + "".join(f"2025-01-15,{(hour + 1) % 24:02}:00,{hour}\n" for hour in range(24)),
        "day,hour,interval,kW\n" + "".join(f"2025-01-15,{n // 4 + 1},{n % 4 + 1},{n // 4}\n" for n in range(96)),
        "day,time,kW\n" + "".join(f"2025-01-15,{hour + 1:02}:00,{hour}\n" for hour in range(24)),
        "day,n,kW\n" + "".join(f"2025-01-15,{hour + 1},{hour}\n" for hour in range(24)),
        "day,period,kW\n" + "".join(f"2025-01-15,{half + 1},{half // 2}\n" for half in range(48)),
        *(
            f"Unit: kW\nday,{','.join(names)},Total\n2025-01-15,"
            + ",".join(str(24 * number // len(names)) for number in range(len(names) + 1))
            for names in (
                [f"{hour}:00" for hour in range(24)],
                [f"Hour {hour + 1}" for hour in range(24)],
                [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
                [f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49)],
            )
        ),
    ],
)
def test_a_whole_day_by_ends_numbers_or_columns(file, text):
    assert read(file(text), 24) == approx(list(range(24)))


@pytest.mark.parametrize(
    ("day", "clock", "values", "expected"),
    [
        ("03-30", [0, 1, 3, 4], [1, 2, 3, 4], [1, 2, 3, 4]),
        ("03-30", [0, 1, 2, 3, 4], [1, 2, "", 3, 4], [1, 2, 3, 4]),
        ("03-30", [0, 1, 2, 3, 4], [1, 2, 5, 3, 4], [1, 2, 8, 4]),
        ("10-26", [0, 1, 2, 2, 3], [1, 2, 3, 4, 5], [1, 2, 3, 4, 5]),
        ("10-26", [3, 2, 2, 1, 0], [5, 4, 3, 2, 1], [1, 2, 3, 4, 5]),
        ("10-26", [0, 1, 2, 3], [1, 2, 6, 4], [1, 2, 3, 3, 4]),
    ],
)
def test_the_hour_of_a_clock_change_missing_blank_doubled_or_forced(file, day, clock, values, expected):
    text = "t,kWh\n" + "".join(f"2025-{day} 0{hour}:00,{kwh}\n" for hour, kwh in zip(clock, values, strict=True))
    options = {"start": f"2025-{day}", "zone": "Europe/Berlin"}
    assert read(file(text), len(expected), **options) == expected
    assert bool(load(file(text), len(expected), **options).notes) == (8 in expected or 6 in values)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("style", ["instant", "clock", "numbered", "columns"])
def test_ends_and_numbered_hours_on_a_day_of_23_or_25(file, day, hours, style):
    edges = pd.date_range(day, periods=hours + 1, freq="h", tz="Europe/Berlin").tz_localize(None)
    values = [3 + hour % 7 for hour in range(hours)]
    times = {"instant": edges[1:], "clock": edges[:-1] + pd.Timedelta(hours=1)}.get(style)
    rows = [f"{day},{hour + 1}" for hour in range(hours)] if times is None else times
    text = "day,hour," * (times is None) + "end," * (times is not None) + "kW\n"
    text += "".join(f"{row},{kw}\n" for row, kw in zip(rows, values, strict=True))
    if style == "columns":
        text = f"day,{','.join(map(str, range(1, 26)))}\n{day},{','.join(map(str, values))}\n"
    assert read(file(text, unit="kW"), hours, start=day, zone="Europe/Berlin") == values


@given(st.sampled_from(["5min", "15min", "1h", "3h", "1D"]), st.sampled_from([10, 60, 240]), st.integers(0, 99))
def test_energy_is_conserved_through_both_clock_changes(tmp_path_factory, row_length, step_min, seed):
    start, stop = [("2025-03-28", "2025-04-02"), ("2025-10-24", "2025-10-29")][seed % 2]
    clock = pd.date_range(start, stop, freq=row_length, inclusive="left")
    kwh = np.random.default_rng(seed).integers(0, 50, len(clock))
    path = tmp_path_factory.mktemp("meter") / "meter.csv"
    pd.DataFrame({"t": clock, "kWh": kwh}).to_csv(path, index=False)
    step_min = 60 if step_min == 240 else step_min
    steps = (119 + 2 * (seed % 2)) * 60 // step_min
    kw = read({"file": path, "cumulative": False}, steps, start=start, zone="Europe/Paris", step_min=step_min)
    assert sum(kw) * step_min / 60 == approx(kwh.sum())


def test_a_bare_table_that_ends_at_midnight_keeps_its_starts_and_is_noted(file):
    scenario = load(file(hourly(range(24), "t,kW", SECOND)), 24, start=SECOND)
    assert scenario.sites["a"].electricity_kw.at(0) == 0
    assert "`stamps`" in scenario.notes[0]


def test_an_end_that_is_not_the_intervals_does_not_stretch_the_last_row(file):
    assert hearthgrid.series(**file(hourly(["1,2025-12-31"] * 4, "t,kW,contract end")))["total_kwh"] == 4


def test_bills_whose_last_day_counts(file):
    bills = "From,To,kWh\n2025-01-01,2025-01-14,336\n2025-01-15,2025-01-28,672\n"
    assert hearthgrid.series(**file(bills)).values.tolist() == [1, 2]


def test_a_file_may_go_over_from_hours_to_quarters(file):
    text = hourly([4, 2] * 6) + hourly([1, 0.5] * 8, "", "2025-01-15 12:00", "15min")
    assert read(file(text), 16) == [4, 2] * 6 + [3] * 4


def test_months_and_a_loggers_uneven_samples(file):
    assert (
        hearthgrid.series(**file("month,kWh\n2025-01-01,744\n2025-02-01,672\n2025-03-01,744\n")).values.tolist()
        == [1] * 3
    )
    samples = zip(
        ["00:00:00", "00:07:30", "00:45:00", "01:00:00", "01:01:00", "02:30:00"], [4, 0, 0, 31, 1, 0], strict=True
    )
    assert read(file("t,kW\n" + "".join(f"2025-01-15 {at},{kw}\n" for at, kw in samples))) == approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("readings", "expected", "note"),
    [
        ([900, 901, 903, "", 907, 908, 909, 910], [1, 2, 2, 2, 1, 1, 1], "running total"),
        ([900, 901, 903, 0, 907, 908, 909, 910], [1, 2, 2, 2, 1, 1, 1], "glitches: 1"),
        ([900, 901, 903, 99999, 907, 908, 909, 910], [1, 2, 2, 2, 1, 1, 1], "glitches: 1"),
        ([900, 901, 903, 902.9, 907, 908, 909, 910], [1, 2, 2, 2, 1, 1, 1], "glitches: 1"),
        ([900, 901, 903, 905, 906, 1, 3, 4], [1, 2, 2, 1, 1, 2, 1], "resets"),
        ([99997, 99998, 99999, 0, 1, 3, 4, 5], [1, 1, 0, 1, 2, 1, 1], "resets"),
        ([900, 901, 903, 905, 300, 302, 303, 304], [1, 2, 2, 2, 2, 1, 1], "jumps"),
        ([900, 901, 903, 905, 70000, 70002, 70003, 70004], [1, 2, 2, 2, 2, 1, 1], "jumps"),
    ],
)
def test_a_running_total_with_its_faults(file, readings, expected, note):
    scenario = load(file(hourly(readings)), 7)
    assert scenario.sites["a"].electricity_kw.between(0, 7) == approx(expected)
    assert note in " ".join(scenario.notes)


def test_readings_at_uneven_times_on_two_registers(file):
    rows = [
        ("00:00", 500, 800),
        ("00:20", 500.1, 800),
        ("01:20", 500.7, 800),
        ("01:27", 500.7, 800.3),
        ("02:00", 500.7, 801.3),
    ]
    text = "t,T1,T2\n" + "".join(f"2025-01-15 {at},{low},{high}\n" for at, low, high in rows)
    assert read(file(text, column=["T1", "T2"], unit="kWh", cumulative=True)) == approx([0.5, 1.5])


def test_a_counter_that_starts_from_zero_each_day(file):
    report = hearthgrid.series(**file(hourly([hour % 24 for hour in range(73)]), cumulative=True))
    assert report["total_kwh"] == 3 * 23
    assert hearthgrid.series(**file(hourly([0, 1, 2, 0, 0, 3, 4, 0, 0, 5, 6]), cumulative=True))["total_kwh"] == 12
    assert "`cumulative: true`" in hearthgrid.series(**file(hourly([hour % 24 for hour in range(73)]))).notes[-1]


@pytest.mark.parametrize(("rule", "expected"), [("zero", 0), ("week", 5), ("interpolate", 3 + 4 * 2 / 6)])
def test_a_long_gap_is_refused_with_its_dates_unless_a_rule_is_picked(file, rule, expected):
    values = [(hour % 24 or 1) if hour != 8 else 7 for hour in range(24 * 8)]
    values[4:9] = [None] * 5
    values[9] = 7
    mistake = mistakes_in(house(12, electricity_kw=file(hourly(values, "t,kW"))))[KEY]
    assert "2025-01-15 04:00 UTC to 2025-01-15 09:00 UTC" in mistake
    assert "`long_gaps`" in mistake
    scenario = load(file(hourly(values, "t,kW"), long_gaps=rule), 12)
    assert scenario.sites["a"].electricity_kw.at(5) == approx(expected)
    assert "gaps in 5 steps were filled" in scenario.notes[0]


def test_a_short_gap_is_filled_and_blanks_can_mean_zero(file):
    assert read(file(hourly([1, "", -9999, 4])), 4) == [1, 2, 3, 4]
    assert read(file(hourly([1, "", "", 4]), blank="zero"), 4) == [1, 0, 0, 4]


def test_a_meter_that_was_not_read_for_long_keeps_its_total(file):
    text = hourly([900, 901, 902, *[None] * 9, 922, 923, 924])
    assert "long_gaps" in mistakes_in(house(14, electricity_kw=file(text)))[KEY]
    assert read(file(text, long_gaps="interpolate"), 14) == approx([1, 1, *[2] * 10, 1, 1])


def test_another_year_keeps_weekdays_for_demand_and_dates_for_the_sun(tmp_path):
    times = pd.date_range("2013", "2014", freq="h", inclusive="left", tz="Europe/Amsterdam", name="t")
    utc = times.tz_convert("UTC")
    columns = {"clock": 100 * times.day_of_week + times.hour, "day": times.day_of_year, "sun": 100 * utc.day + utc.hour}
    pd.DataFrame(columns, times).to_parquet(tmp_path / "year.parquet")
    clock, day, sun = ({"file": tmp_path / "year.parquet", "column": name, "unit": "kW"} for name in columns)
    assert "`align: true`" in mistakes_in(house(1, electricity_kw=clock))[KEY]

    home = {"electricity_kw": clock | {"align": True}, "pv": {"output_kw": sun | {"align": True}}}
    scenario = house(24 * 366, tariff={"import_per_kwh": day | {"align": True, "unit": "per kWh"}}, **home)
    loaded = hearthgrid.load_scenario(scenario, {"time.start": "2024-06-01", "time.timezone": "Europe/Amsterdam"})
    steps = loaded.time.times(0, 24 * 366)
    site = loaded.sites["a"]
    # Only 02:00 of the source's own spring change has no counterpart.
    assert (site.electricity_kw.between(0, len(steps)) != 100 * steps.day_of_week + steps.hour).sum() <= 1
    apart = np.abs(loaded.settings.tariff.import_per_kwh.between(0, len(steps)) - steps.day_of_year)
    assert np.minimum(apart, 365 - apart).max() <= 7
    utc = steps.tz_convert("UTC")
    assert (site.pv_output_kw.between(0, len(steps)) == 100 * utc.day + utc.hour).all()
    assert "weekdays are kept" in " ".join(loaded.notes)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1252", "Verbrauch März"),
        ("cp1251", "Потребление электроэнергии"),
        ("utf-16-le", "Zużycie"),
        ("utf-32", "電力"),
    ],
)
def test_encodings(file, encoding, header):
    given = file(f"t;{header};x\r{FIRST};0,5;0\r{SECOND};1,5;0\r", encoding, column=header, unit="kW")
    assert read(given) == [0.5, 1.5]


def test_an_encoding_can_be_named(file):
    assert read(
        file(f"t;Zużycie\n{FIRST};1\n{SECOND};2\n", "cp1250", column="Zużycie", unit="kW", encoding="cp1250")
    ) == [1, 2]


def test_a_workbook_with_typed_cells_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Export"],
        [],
        ["t", "kWh"],
        [datetime(2025, 1, 15), 1.234],
        [datetime(2025, 1, 15, 0, 59, 59, 999000), 2],
    ):
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    other = book.create_sheet("split")
    for row in (["day", "time", "kWh"], [date(2025, 1, 15), time(0), "0,5"], [date(2025, 1, 15), time(1), 1.5]):
        other.append(row)
    book.save(tmp_path / "two.xlsx")
    assert read({"file": tmp_path / "one.xlsx"}) == [1.234, 2]
    assert read({"file": tmp_path / "two.xlsx", "sheet": "split"}) == [0.5, 1.5]
    assert "`sheet`" in mistakes_in(house(2, electricity_kw={"file": tmp_path / "two.xlsx"}))[KEY]


@pytest.mark.parametrize(
    ("text", "fragment"),
    [
        (
            f"t,reg,kWh\n{FIRST},in,1\n{FIRST},out,1\n{SECOND},in,0\n{SECOND},out,0\n",
            "`where: {reg: ...}`, from: in, out",
        ),
        ("day,hour,kWh\n2025-01-15,1,1\n2025-01-15,2,1\n", "`stamps`"),
        ("t,kWh\n" + "".join(f"2025-10-26 0{hour}:00,1\n" for hour in (1, 2, 2, 3)), "`timezone`"),
        (f"t,kWh\n{FIRST},1\n2025-01-15 00:07,2\n{SECOND},1\n2025-01-15 02:00,1\n", "does not fit"),
        (f"t,kWh\nnoon,1\n{FIRST},1\n{SECOND},1\n", "'noon' on line 2"),
        (f"t,kWh\n{FIRST},1\n2025-02-30 00:00,1\n", "'2025-02-30 00:00' on line 3"),
        (f"t,use\n{FIRST},1 kWh\n{SECOND},900 Wh\n", "'900 Wh' on line 3"),
        (f"t,use,unit\n{FIRST},1,kWh\n{SECOND},900,Wh\n", "several units"),
        (f"t;kWh\n{FIRST};0,5\n{SECOND};1.5\n2025-01-15 02:00;0,5\n", "'1.5' on line 3"),
        (hourly([50, 52, 53, 55, 56, 58, 60]), "`cumulative`"),
        (hourly([900, 901, 902, 903, 904, 905, 1800], start="2025-01-14 20:00"), "missing"),
        (hourly([1, 2], "t,use (0.1 kWh)"), "`unit`"),
        ("t,kWh\n25-01-15 00:00,1\n25-01-15 01:00,1\n", "`date_order`"),
        ("\x00\x01\x02\xff" * 99, "not text"),
    ],
)
def test_what_is_unclear_is_refused_with_the_key_that_settles_it(file, text, fragment):
    assert fragment in mistakes_in(house(2, electricity_kw=file(text)))[KEY]


def test_a_unit_that_the_scenario_converts_itself_is_not_converted_twice(file):
    def co2(**keys):
        scenario = house(1) | {"factors": {"grid_co2_kg_per_kwh": file(hourly([400, 400], "t,gCO2/kWh"), **keys)}}
        return hearthgrid.load_scenario(scenario).settings.factors.grid_co2_kg_per_kwh.at(0)

    assert [co2(), co2(scale=0.001), co2(unit="g/kWh", scale=2)] == approx([0.4, 0.4, 0.8])
    pence = house(1, electricity_kw=1, tariff={"import_per_kwh": file(hourly([30, 30], "t,GBp/kWh"), scale=0.01)})
    assert hearthgrid.run(pence)["total_cost"] == approx(0.3)


def test_a_wide_file_is_parsed_once_for_all_dwellings_and_variants(file, monkeypatch):
    given = file(hourly(["1,2,3", "4,5,6"], "t,a,b,c"), unit="kW")
    opened = []
    real = files._open
    monkeypatch.setattr(files, "_open", lambda *key: opened.append(key) or real(*key))
    homes = {name: {"electricity_kw": given | {"column": name}} for name in "abc"}
    scenario = hearthgrid.load_scenario(house(2) | {"dwellings": homes})
    assert len(opened) == 1
    assert hearthgrid.sweep(scenario, seeds=3).table["electricity_kwh"][0] == 21
    assert len(opened) == 2


def test_a_column_without_values_is_refused_unless_blank_means_zero(file):
    empty = file(hourly(["", "", ""]), column="kWh")
    with pytest.raises(hearthgrid.InputError, match="no interval with a value"):
        hearthgrid.series(**empty)
    assert read(empty | {"blank": "zero"}) == [0, 0]
