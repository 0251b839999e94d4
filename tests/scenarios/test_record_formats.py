"""JSON, NEM12 and Green Button. Unless a test says otherwise, the files hold 0.5 and 1.5 kW."""

import json

import pandas as pd
import pytest
from pytest import approx

import hearthgrid
from file_support import FIRST, KEY, SECOND, read
from support import house, mistakes_in

EPOCH_S = int(pd.Timestamp(FIRST).timestamp())
RECORDS = [{"time": FIRST, "kWh": 0.5}, {"time": SECOND, "kWh": 1.5}]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"count": 2, "next": None, "results": RECORDS[::-1]},
        {"energy": {"unit": "Wh", "values": [{"date": FIRST, "value": 500}, {"date": SECOND, "value": 1500.0}]}},
        [
            {"start_timestamp": 1000 * at, "end_timestamp": 1000 * (at + 3600), "use": kwh, "unit": "kWh"}
            for at, kwh in ((EPOCH_S, 0.5), (EPOCH_S + 3600, 1.5))
        ],
        {"unit": "kW", "series": [[EPOCH_S, 0.5], [EPOCH_S + 3600, 1.5]]},
        {
            "utc_offset_seconds": 3600,
            "hourly_units": {"time": "iso8601", "load": "W"},
            "hourly": {"time": [SECOND, "2025-01-15T02:00"], "load": [500, 1500]},
        },
        {"data": {FIRST: {"pv": 0.5}, SECOND: {"pv": 1.5}}, "metadata": {"units": {"time": "UTC", "pv": "kW"}}},
        {"parameter": {"P": {"2025011500": 500, "2025011501": 1500}}, "parameters": {"P": {"units": "W"}}},
        {"days": [{"day": "2025-01-15", "hours": [{"at": "00:00", "kW": 0.5}, {"at": "01:00", "kW": 1.5}]}]},
        [[{"last_changed": row["time"], "state": str(row["kWh"]), "attributes": {"unit": "kW"}} for row in RECORDS]],
        [{"date": "2025-01-15", "startTime": row["time"], "kWh": row["kWh"]} for row in RECORDS],
        json.loads(pd.DataFrame(RECORDS).to_json()),
    ],
)
def test_shapes_of_json(file, document):
    assert read(file(json.dumps(document, indent=1))) == approx([0.5, 1.5])


def test_json_by_lines_with_several_tables_or_broken(file):
    assert read(file("\n".join(map(json.dumps, RECORDS)))) == [0.5, 1.5]
    several = file(json.dumps({"sold": [row | {"kWh": 9} for row in RECORDS], "bought": RECORDS}))
    assert "`block` to one of: 1 (sold), 2 (bought)" in mistakes_in(house(2, electricity_kw=several))[KEY]
    assert read(several | {"block": "bought"}) == [0.5, 1.5]
    assert read(file(json.dumps({"today": RECORDS[:1], "next": RECORDS[1:]}), block=["today", "next"])) == [0.5, 1.5]
    assert "not valid JSON" in mistakes_in(house(2, electricity_kw=file('[{"time": ', named="a.json")))[KEY]
    assert "no records" in mistakes_in(house(2, electricity_kw=file('{"error": "no access"}')))[KEY]
    assert read(file(f"[t],[kW]\n{FIRST},0.5\n{SECOND},1.5\n")) == [0.5, 1.5]


def nem12(*channels):
    lines = ["100,NEM12,202501170400,MDP,RETAIL"]
    for suffix, unit, values, ending in channels:
        lines += [
            f"200,4000000001,E1B1,{suffix},{suffix},N1,77,{unit},30,",
            f"300,20250115,{','.join(values)},{ending}",
        ]
    return "\n".join([*lines, "900"])


HALF_HOURS = ["250", "250", "750", "750", *["100"] * 44]


def test_nem12_is_in_market_time_and_its_channels_are_kept_apart(file):
    given = file(nem12(("E1", "WH", HALF_HOURS, "A,,,20250116010000,"), ("B1", "kWh", ["9"] * 48, "A")))
    assert "`where: {channel: ...}`, from: E1, B1" in mistakes_in(house(2, electricity_kw=given))[KEY]
    # Sydney is on summer time, and the market is not.
    assert read(given | {"where": {"channel": "E1"}}, start=SECOND, zone="Australia/Sydney") == approx([0.5, 1.5])
    assert hearthgrid.series(**given, where={"channel": "B1"})["total_kwh"] == 9 * 48


def test_nem12_readings_that_are_null_are_gaps_and_a_day_of_another_length_is_refused(file):
    text = nem12(("E1", "WH", HALF_HOURS, "V,,,20250116010000,\n400,1,4,A,,\n400,5,6,N,,\n400,7,48,S14,32,"))
    report = hearthgrid.series(**file(text))
    assert (report["missing_steps"], report["total_kwh"]) == (2, approx(2 + 4.2))
    assert "42 readings" in " ".join(report.notes)
    for values in (HALF_HOURS[1:], HALF_HOURS * 2):
        with pytest.raises(hearthgrid.InputError, match="do not fit"):
            hearthgrid.series(**file(nem12(("E1", "WH", values, "A,,,20250116010000,"))))


def green_button(*meters):
    """The kinds of reading come last, so only their links tell which is whose."""
    entries = []
    kinds = []
    for number, (flow, unit, power_of_ten, values) in enumerate(meters):
        address = f"/UsagePoint/1/MeterReading/{number}"
        readings = "".join(
            f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>3600</e:duration>"
            f"<e:start>{EPOCH_S + 3600 * hour}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
            for hour, value in enumerate(values)
        )
        entries += [
            f'<link rel="self" href="{address}"/><link rel="related" href="{address}/IntervalBlock"/>'
            f'<link rel="related" href="/ReadingType/{number}"/><content><e:MeterReading/></content>',
            f'<link rel="up" href="{address}/IntervalBlock"/>'
            f"<content><e:IntervalBlock>{readings}</e:IntervalBlock></content>",
        ]
        kinds.append(
            f'<link rel="self" href="/ReadingType/{number}"/><content><e:ReadingType><e:uom>{unit}</e:uom>'
            f"<e:flowDirection>{flow}</e:flowDirection><e:powerOfTenMultiplier>{power_of_ten}</e:powerOfTenMultiplier>"
            "</e:ReadingType></content>"
        )
    body = "".join(f"<entry>{entry}</entry>" for entry in entries + kinds[::-1])
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{body}</feed>'


def test_green_button_has_its_multiplier_and_keeps_the_two_flows_apart(file):
    assert read(file(green_button((1, 72, -3, [500_000, 1_500_000])))) == approx([0.5, 1.5])
    both = file(green_button((19, 72, 3, [2, 4]), (1, 72, 0, [500, 1500])))
    assert "from: received, delivered" in mistakes_in(house(2, electricity_kw=both))[KEY]
    assert read(both | {"where": {"flow": "delivered"}}) == approx([0.5, 1.5])
    assert read(both | {"where": {"flow": "received"}}) == approx([2, 4])
    assert read(file(green_button((1, 169, -1, [10, 20])))) == approx([29.3071, 58.6142])


@pytest.mark.parametrize(
    ("text", "fragment"),
    [
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        ('<?xml version="1.0"?><prices/>', "without Green Button readings"),
        (green_button((1, 72, 0, [1, 2]))[:-20], "not a Green Button file"),
        (green_button((1, 73, 0, [1, 2])), "`unit`"),
    ],
)
def test_other_xml_is_refused(file, text, fragment):
    assert fragment in mistakes_in(house(2, electricity_kw=file(text)))[KEY]
