"""Files that are awkward, and the key that reads each without editing it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from file_support import FIRST, KEY, SECOND, hourly, load, read
from support import house, mistakes_in

THIRD = "2025-01-15 02:00"
KWH = [0.5, 1.5, 0.25, 2, 0.75, 1, 0.5, 3, 1.25]
TWO_BLOCKS = f"Meter 7\nSent\nt,kWh\n{FIRST},9\n{SECOND},8\nTotal,17\n\nTaken\nt,Wh\n{FIRST},500\n{SECOND},1500\n"


@pytest.mark.parametrize(
    ("text", "fragment", "keys"),
    [
        (f"t,kWh,kWh\n{FIRST},9,0.5\n{SECOND},9,1.5\n", "kWh #1, kWh #2", {"column": "kWh #2"}),
        (TWO_BLOCKS, "2 (Total 17 / Taken / t Wh)", {"block": 2}),
        (TWO_BLOCKS, "`block`", {"block": "taken"}),
        (f"t,kWh\n{FIRST},9\n{SECOND},8\n\n{FIRST},0.5\n{SECOND},1.5\n", "`block` to one of: 1", {"block": 2}),
        (
            f"t,in,out\n{FIRST},0.5,9\n{SECOND},1.5,9\nt,out,in\n{THIRD},9,1\n2025-01-15 03:00,9,1\n",
            "`block`",
            {"block": 1, "column": "in", "unit": "kW"},
        ),
        (
            f"code,t,kWh\n1.8.0,{FIRST},0.5\n2.8.0,{FIRST},0\n1.8.0,{SECOND},1.5\n2.8.0,{SECOND},0\n",
            "`where: {code: ...}`, from: 1.8.0, 2.8.0",
            {"where": {"code": "1.8.0"}},
        ),
        (
            f"t,type,value\n{FIRST},In (kW),0.5\n{FIRST},Out (kW),0\n{SECOND},In (kW),1.5\n{SECOND},Out (kW),0\n",
            "In (kW), Out (kW)",
            {"where": {"type": "In*"}},
        ),
        (f"t,kWh\n{FIRST},9\n{SECOND},1.5\n{FIRST},0.5\n", "`duplicates`", {"duplicates": "last"}),
        (f"t,kWh\n{FIRST},0.5\n{SECOND},1\n{SECOND},0.5\n", "`duplicates`", {"duplicates": "sum"}),
        (f"t,kWh\n{FIRST},0.5\nrestart,7\n{SECOND},1.5\n", "adding 3 to `skip_lines`", {"skip_lines": [3]}),
        (f"t,kWh\n{FIRST},0.5\n{SECOND},1.5\n{THIRD},ERR\n", "`missing`", {"missing": "ERR"}),
        (f"t,kWh\n{FIRST},0,5\n{SECOND},1,5\n", "`decimal`", {"decimal": ","}),
        (f"t,Wh\n{FIRST},500\n{SECOND},1,500\n", "`decimal`", {"decimal": "."}),
        (f"t,kWh\n{FIRST},-0.5\n{SECOND},-1.5\n", "`scale: -1`", {"scale": -1}),
        (f"t,kWh\n{FIRST},0.5\n{SECOND},1.5\n{THIRD},-1\n", "`negative: zero`", {"negative": "zero"}),
    ],
)
def test_a_refusal_names_the_key_that_reads_the_file(file, text, fragment, keys):
    known = {key: value for key, value in keys.items() if key == "unit" or value == "in"}
    assert fragment in mistakes_in(house(2, electricity_kw=file(text, **known)))[KEY]
    assert read(file(text, **keys)) == approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"Log\n,Yield,Grid\nDD.MM.YYYY hh:mm:ss,[Wh],[Wh]\n{FIRST},500,1\n{SECOND},1500,1\n", {"column": "Yield"}),
        (f"Time,Load,PV\nstamp,W,W\n{FIRST},500,1\n{SECOND},1500,1\n", {"column": "Load"}),
        (f"TIMESTAMP,RECORD,P\nTS,RN,W\n,,Avg\n{FIRST},1,500\n{SECOND},2,1500\n", {"column": "P"}),
        (f"Meter,North\nt,kWh\n{FIRST},0.5\n{SECOND},1.5\n", {"column": "kWh"}),
        (f"t;kWh;;\n{FIRST};0,5;;\n{SECOND};1,5;estimated;\n", {}),
        (f"t,kWh\n{FIRST},0.5\n{SECOND},1.5,estimated\n", {}),
        (f"t,kWh\n{FIRST},0.5\n{FIRST},\n{SECOND},\n{SECOND},1.5\n", {}),
        (f"from,to,kWh\n{FIRST},{SECOND},0.5\n{SECOND},{THIRD},1.5\n{FIRST},{THIRD},2\n", {}),
        (f"t,kWh\n{FIRST},0.5\n{SECOND},1.5\n{SECOND},2\n", {}),
        ("day,time,kWh\n2025-01-14,Total,7\n2025-01-15,00:00,0.5\n2025-01-15,01:00,1.5\n2025-01-15,02:00,1\n", {}),
        (f"value,type,t\n0.5,Import (kW),{FIRST}\n1.5,Import (kW),{SECOND}\n", {}),
        (f"Units: t in UTC, output in W, air in degC\nt,output\n{FIRST},500\n{SECOND},1500\n", {}),
    ],
)
def test_units_rows_remarks_twins_and_totals_need_no_key(file, text, keys):
    assert read(file(text, **keys)) == approx([0.5, 1.5])


def test_a_total_is_left_out_wherever_it_is_dated_and_only_if_it_is_one(file):
    def total(text):
        return hearthgrid.series(**file(text))["total_kwh"]

    assert total(hourly([*KWH, sum(KWH)])) == sum(KWH)
    assert total(hourly([*KWH, sum(KWH) + 1])) == 2 * sum(KWH) + 1
    assert total(hourly([1, 2, 3, 6])) == 12
    day = [*KWH, *KWH, *KWH[:6]]
    totals = "".join(f"\n2025-01-{date} 00:00,{sum(day)}" for date in (15, 16))
    assert total(hourly(day * 2) + totals) == 2 * sum(day)


def test_a_total_that_includes_a_missing_row_does_not_take_its_place(file):
    days = [f"2025-01-0{day},2025-01-0{day + 1},{kwh}" for day, kwh in zip(range(1, 5), ("", 2, 3, 4), strict=True)]
    report = hearthgrid.series(**file("\n".join(["from,to,kWh", *days, "2025-01-01,2025-01-05,10"])))
    assert (report["total_kwh"], report["missing_steps"]) == (9, 1)


def test_an_empty_line_within_a_block_does_not_end_it(file):
    assert read(file(TWO_BLOCKS.replace(",9\n", ",9\n\n"), block=2)) == [0.5, 1.5]


def test_empty_twins_in_the_hour_that_autumn_repeats(file):
    hours = zip((1, 2, 2, 3), (1, 2, 3, 4), strict=True)
    text = "t,kWh\n" + "".join(f"2025-10-26 0{hour}:00,\n2025-10-26 0{hour}:00,{kwh}\n" for hour, kwh in hours)
    assert read(file(text), 4, start="2025-10-26 01:00", zone="Europe/Berlin") == [1, 2, 3, 4]


def test_hours_beside_quarters_are_not_counted_four_times(file):
    cells = [f"{'-' if number % 4 else 4 + number % 3},1" for number in range(16)]
    given = file(hourly(cells, "t,Use,Use", step="15min"), column="Use #1", unit="kWh")
    assert read(given, 4) == [4, 5, 6, 4]
    assert "column: 'Use #1'" in hearthgrid.series(**given).snippet


def test_amounts_beside_their_counter_are_counted_up_to_their_time(file):
    readings = 700 + np.append(0, np.cumsum(KWH))
    given = file(hourly(list(map("{},{}".format, readings, ["", *KWH])), "t,meter,use"), unit="kWh")
    assert read(given | {"column": "use"}, 9) == approx(KWH) == read(given | {"column": "meter"}, 9)
    assert hearthgrid.series(**given, column="use")["start"] == f"{FIRST}:00+00:00"
    summed = file(hourly(list(map("{},{}".format, np.cumsum(KWH), KWH)), "t,sum,use"), unit="kWh", column="use")
    assert read(summed, 9) == KWH


def test_bills_at_uneven_dates(file):
    given = file("date,kWh\n2025-01-01,1\n2025-01-30,696\n2025-02-28,1392\n2025-04-04,840\n")
    with pytest.raises(hearthgrid.InputError, match=r"29 days apart.*`stamps: end`"):
        hearthgrid.series(**given)
    assert hearthgrid.series(**given, stamps="end").values.tolist()[1:] == [1, 2, 1]


def test_a_burst_of_readings_does_not_make_millions_of_steps(file):
    seconds = np.append(np.arange(30) * 11, 330 + np.arange(1, 21) * 1_700_003)
    times = pd.Timestamp(FIRST) + pd.to_timedelta(seconds, "s")
    text = "t,kWh\n" + "".join(
        f"{at},{5000 + elapsed_s / 3600}\n" for at, elapsed_s in zip(times, seconds, strict=True)
    )
    report = hearthgrid.series(**file(text))
    assert (report["step"], report["total_kwh"]) == ("1d", approx(seconds[-1] / 3600))
    assert len(report.values) < 60_000
    assert read(file(text, long_gaps="interpolate"), 48) == approx([1] * 48)


def test_a_net_meter_is_split_before_its_quarters_cancel(file):
    given = file(hourly([2, -2, 2, -1], "t,kW", step="15min"), negative="zero")
    assert (read(given, 1), read(given | {"scale": -1}, 1)) == ([1], [0.75])


def test_hourly_weather_at_half_past_is_stamped_in_the_middle(file):
    def start(header, **keys):
        return hearthgrid.series(**file(hourly([1, 3, 2], header, "2025-01-15 00:30"), **keys))["start"][11:16]

    assert [start("t,GHI (W/m2)"), start("t,kW"), start("t,kW", stamps="middle")] == ["00:00", "00:30", "00:00"]


@pytest.mark.parametrize(
    ("header", "key", "expected"),
    [
        ("Use (kWh/day)", "mean_kw", 0.5),
        ("Price (GBp/kWh)", "mean_per_kwh", 0.12),
        ("Price (p/therm)", "mean_per_kwh", 0.12 / 29.3071),
        ("CO2 (lbs/MWh)", "mean_kg_per_kwh", 0.012 * 0.45359237),
        ("Irradiance (kW-hr/m^2/day)", "mean_w_per_m2", 500),
        ("Price (mills/kWh)", None, None),
        ("Phase W current (A)", None, None),
    ],
)
def test_a_unit_is_read_whole_or_not_at_all(file, header, key, expected):
    given = file(hourly([12, 12], f"t,{header}"))
    if key:
        assert hearthgrid.series(**given)[key] == approx(expected)
    else:
        with pytest.raises(hearthgrid.InputError, match="`unit`"):
            hearthgrid.series(**given)


def test_bands_of_uneven_length_keep_their_ends(file):
    bands = [
        ("15 00:00", "15 05:00", 1),
        ("15 05:00", "16 00:00", 2),
        ("16 00:00", "16 05:00", 1),
        ("16 05:00", "17 00:00", 2),
    ]
    text = "from,to,kW\n" + "".join(f"2025-01-{start},2025-01-{end},{kw}\n" for start, end, kw in bands)
    assert read(file(text), 48) == ([1] * 5 + [2] * 19) * 2


def test_days_of_the_year_and_a_days_total_without_a_time(file):
    assert read(file("YEAR,DOY,kWh\n2025,15,24\n2025,16,48\n"), 48) == [1] * 24 + [2] * 24
    hours = "".join(f"2025-01-15,{hour:02}:00,1\n" for hour in range(24))
    assert hearthgrid.series(**file(f"day,time,kWh\n{hours}2025-01-15,,24\n"))["total_kwh"] == 24


def test_a_header_that_gives_the_order_of_the_date(file):
    assert read(file("Date (MM/DD/YYYY),kW\n01/02/2025 00:00,1\n01/02/2025 01:00,2\n"), start="2025-01-02") == [1, 2]


def test_negative_pv_is_told_to_turn_its_sign_and_an_inverters_standby_is_zero(file):
    mistakes = mistakes_in(house(3, pv={"output_kw": file(hourly([0, -1, -2]))}))
    assert "counts generation as negative, set `scale: -1`" in mistakes["dwellings.a.pv.output_kw"]
    assert hearthgrid.check(house(3, pv={"output_kw": file(hourly([-0.01, 1, 2]))}))["pv_kwh"]["a"] == 3


def test_a_column_is_ignored_whatever_its_case(file):
    table = file("name,ADDRESS,electricity_kw\nh1,Nowhere,1\n", ignore=["address"])
    assert hearthgrid.check(house(2) | {"dwellings": {}, "dwellings_table": table})["electricity_kwh"]["h1"] == 2


def test_what_is_left_out_is_said(file):
    assert "line 3" in load(file(f"t,kWh\n{FIRST},0.5\n{SECOND},1.5,estimated\n")).notes[0]
    assert "line 4, which holds the total" in load(file(f"t,kWh\n{FIRST},0.5\n{SECOND},1.5\n{SECOND},2\n")).notes[0]
