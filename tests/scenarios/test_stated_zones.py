"""A zone that the file states is used. The scenario is in Tokyo, so a zone that is missed shows."""

import pandas as pd
import pytest

import hearthgrid
from file_support import hourly, load, read, warnings_of

MOMENTS = pd.date_range("2025-07-15 12:00", periods=3, freq="h", tz="UTC")
IN_TOKYO = {"start": "2025-07-15 21:00", "zone": "Asia/Tokyo", "steps": 3}


def rows(form, hours_ahead):
    clocks = MOMENTS.tz_localize(None) + pd.Timedelta(hours=hours_ahead)
    return "".join(
        form.format(t=clock, utc=at, berlin=at.tz_convert("Europe/Berlin"), epoch=int(at.timestamp()), kw=kw) + "\n"
        for clock, at, kw in zip(clocks, MOMENTS, (1, 3, 2), strict=True)
    )


@pytest.mark.parametrize(
    ("banner", "hours_ahead"),
    [
        ("# Units: t in UTC, local_time in Europe/Amsterdam, output in kW", 0),
        ("Dates (month/day/year): 07/15/2025 through 07/15/2025 in UTC", 0),
        ("Dates: 07/15/2025 through 07/15/2025 in LST\nLocation: Latitude 19.1  Longitude 72.9", 5),
        ("All timestamps are in Eastern Time", -4),
        ("Time zone: AUS Eastern Standard Time", 10),
        ("Time zone: W. Europe Standard Time", 2),
        ("Time zone: (GMT) Greenwich Mean Time : Dublin", 1),
        ("Time zone: Pacific Standard Time\nDaylight saving: yes", -7),
        ("Time zone: UTC+1\nDST: enabled", 2),
        ("Times are local (UTC+1 in winter, UTC+2 in summer)", 2),
        ("Times are local, not UTC", 9),
        ("Zeitangaben in MEZ/MESZ", 2),
        ("# Time reference: Universal time (UT)", 0),
        ("Time zone,UTC+05:30", 5.5),
        ("Time Zone: 5.5", 5.5),
        ("Timezone -7", -7),
        ("Time zone: (UTC+01:00) Amsterdam", 2),
        ("Time zone: CET/CEST (UTC+1/UTC+2)", 2),
        ("Time zone: America/Argentina/Buenos_Aires", -3),
        ("t: UTC (CET = UTC+1)", 0),
        ("UTC offset (minutes): 570", 9.5),
        ("lat,utc_offset_seconds,timezone\n50,3600,Europe/Berlin\n", 1),
        ("lat,height,utc_offset_seconds,name\n50,,3600,Farm\n", 1),
        ("Exported at 2025-08-01 09:00 UTC", 9),
        ("Station in the wet season, data as measured", 9),
    ],
)
def test_by_a_banner(file, banner, hours_ahead):
    given = file(f"{banner}\nt,kW\n" + rows("{t},{kw}", hours_ahead))
    assert read(given, **IN_TOKYO) == [1, 3, 2]
    assert not warnings_of(load(given, **IN_TOKYO))


@pytest.mark.parametrize(
    ("header", "form", "hours_ahead"),
    [
        ("t,zone,kW", "{t},UTC,{kw}", 0),
        ("t,kW,Time zone", "{t},{kw},Europe/Berlin", 2),
        ("t,UTC offset,kW", "{t},-7,{kw}", -7),
        ("t,offset,kW", "{t},+05:30,{kw}", 5.5),
        ("local,HourUTC,kW", "{t},{utc:%Y-%m-%d %H:%M},{kw}", 2),
        ("t,other,kW", "{t},{berlin},{kw}", 0),
        ("t,timestamp,kW", "{t},{epoch},{kw}", -4),
        ("time,local_time,kW", "{t},{berlin:%Y-%m-%d %H:%M},{kw}", 0),
        ("t,created (UTC),kW", "{t},{berlin:%Y-%m-%d %H:%M},{kw}", 9),
        ("t,use\nUTC,kW", "{t},{kw}", 0),
        ("dateutc,kW", "{t},{kw}", 0),
        ("Date-Time (PST PDT),kW", "{t},{kw}", -7),
        ("Time UTC+2/+3,kW", "{t},{kw}", 3),
        ("t,Received UTC,kW", "{t},{berlin:%Y-%m-%d %H:%M},{kw}", 9),
        ("t,time_utc,kW", "{t},{utc:%Y%m%d%H%M%S},{kw}", 11),
        ("Interval (AEST),kW", "{t},{kw}", 10),
    ],
)
def test_by_another_column_or_the_header(file, header, form, hours_ahead):
    assert read(file(f"{header}\n" + rows(form, hours_ahead)), **IN_TOKYO) == [1, 3, 2]


def test_a_column_that_names_summer_and_winter_time(file):
    text = "t,tz,kW\n2025-10-26 02:00,CET,3\n2025-10-26 01:00,CEST,1\n2025-10-26 02:00,CEST,2\n"
    assert read(file(text), 3, start="2025-10-25 23:00") == [1, 2, 3]


def test_standard_time_is_the_scenarios_zone_without_its_summer(file):
    given = file("Date/Time (LST),kW\n" + rows("{t},{kw}", -5))
    assert read(given, 3, start="2025-07-15 08:00", zone="America/Toronto") == [1, 3, 2]


def test_a_fixed_offset_holds_in_winter_although_the_named_zone_has_another(file):
    text = "lat,utc_offset_seconds,timezone\n50,7200,Europe/Berlin\n\n" + hourly([2, 1], "time,air (°C)")
    assert hearthgrid.series(**file(text))["start"] == "2025-01-15 00:00:00+02:00"


def test_the_clock_changes_in_the_rows_decide_between_a_fixed_zone_and_its_region(file):
    text = "Times are EST\nt,kW\n" + "".join(f"2025-03-09 0{hour}:00,{hour}\n" for hour in (0, 1, 3, 4, 5))
    assert read(file(text), 5, start="2025-03-09 05:00") == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    "banner",
    [
        "Time zone: IST",
        "Time zone: PST (Philippine Standard Time)",
        "Support hours: 9am-5pm EST",
        "From 2025-07-15 21:00 UTC",
        "Times in UTC\nData in AEST",
    ],
)
def test_a_zone_that_is_left_open_gets_a_warning_until_the_scenario_names_one(file, banner):
    given = file(f"{banner}\nt,kW\n" + rows("{t},{kw}", 9))
    assert "`timezone`" in warnings_of(load(given, **IN_TOKYO))
    assert not warnings_of(load(given | {"timezone": "Asia/Tokyo"}, **IN_TOKYO))


def test_a_standard_time_in_summer_is_taken_at_its_word_with_a_warning(file):
    given = file("Times are EST\nt,kW\n" + rows("{t},{kw}", -5))
    assert read(given, **IN_TOKYO) == [1, 3, 2]
    assert "America/New_York" in warnings_of(load(given, **IN_TOKYO))


def test_numbered_hours_beside_their_ends_in_utc(file):
    text = "Date,Hour Number,UTC Time at End of Hour,kW\n"
    text += "".join(
        f"2025-01-15,{n},{pd.Timestamp('2025-01-15 08:00') + pd.Timedelta(hours=n)},1\n" for n in range(1, 25)
    )
    assert hearthgrid.series(**file(text))["start"] == "2025-01-15 00:00:00-08:00"


def test_a_day_in_utc_on_a_local_clock_is_not_taken_for_ends(file):
    times = pd.date_range("2025-01-15", periods=24, freq="h")
    text = "# Units: time in UTC, local_time in Europe/Amsterdam\ntime,local_time,kW\n"
    given = file(text + "".join(f"{at},{at + pd.Timedelta(hours=1)},{at.hour}\n" for at in times))
    assert read(given, 24) == read(given | {"time_column": "local_time"}, 24) == list(range(24))


def test_the_scenarios_own_key_goes_before_the_file(file):
    given = file("All times in UTC\nt,kW\n" + rows("{t},{kw}", 2), timezone="Europe/Berlin")
    assert read(given, **IN_TOKYO) == [1, 3, 2]
    assert "`timezone` says" in load(given, **IN_TOKYO).notes[0]
