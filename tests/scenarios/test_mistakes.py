import pytest

import hearthgrid
from support import BOILER, CHP, house, mistakes_in, street

FAULTY = """\
time: {start: 2025-01-15 00:00, duration: 3h, step: 1h}
control: {coordination: centrl}
tariff: {import_per_kwh: [0.1, .nan, 0.1], gas_per_kwh: 0.06}
dwellings:
  north:
    electricty_kw: 1
    heat_kw: [1, 2]
    boiler: {max_kw: 10, efficiency: 90}
    boiler: {max_kw: 12, efficiency: 0.9}
  south:
    heat_kw: 2
  east:
    chp: {max_kw: 1, min_kw: 2, electric_efficiency: 0.6, thermal_efficiency: 0.7, min_up: 2}
pipes:
- {from: north, to: eest}
"""


def test_all_mistakes_are_listed_at_once_with_key_line_and_suggestion(tmp_path):
    file = tmp_path / "faulty.yaml"
    file.write_text(FAULTY)
    expected = {
        "control.coordination": ["line 2", "Did you mean 'central'?"],
        "tariff.import_per_kwh": ["NaN at 2025-01-15 01:00"],
        "dwellings.north.electricty_kw": ["line 6", "Did you mean 'electricity_kw'?"],
        "dwellings.north.heat_kw": ["2 values for 3 steps"],
        "dwellings.north.boiler": ["line 9", "repeated", "line 8"],
        "dwellings.north.boiler.efficiency": ["write 0.9"],
        "dwellings.south": ["no way to get heat"],
        "dwellings.east.chp.min_kw": ["above max_kw"],
        "dwellings.east.chp.thermal_efficiency": ["add up to 1.3"],
        "dwellings.east.chp.min_up": ["2h"],
        "pipes.0.to": ["line 15", "Did you mean 'east'?"],
    }
    found = mistakes_in(file)
    assert found.keys() == expected.keys()
    for key, fragments in expected.items():
        assert all(fragment in found[key] for fragment in fragments), found[key]


@pytest.mark.parametrize(
    ("key", "value", "fragment"),
    [
        ("format_version", 2, "Upgrade"),
        ("time.timezone", "Europe/Amsterdm", "Europe/Amsterdam"),
        ("time.start", "15/01/2025", "2025-01-15 00:00"),
        ("time.duration", "90min", "Use 2h"),
        ("time.step", "0min", "cannot be a step"),
        ("control.horizon", "0h", "at least one step"),
        ("control.horizon", "9000d", "at most"),
        ("control.forecast", "yesturday", "'yesterday'"),
        ("tariff.gas_per_kwh", None, "burn gas"),
        ("tariff.import_per_kwh", "0,3", "not a series"),
        ("tariff.import_per_kwh", {"annual_kwh": 3}, "only demand"),
        ("dwellings.a.electricity_kw", -1, "negative"),
        ("dwellings.a.electricity_kw", [1, "2"], "value 2"),
        ("dwellings.a.electricity_kw", [1, None], "NaN"),
        ("dwellings.a.electricity_kw", True, "not a series"),
        ("dwellings.a.boiler.max_kw", True, "not a number"),
        ("dwellings.a.boiler.max_kw", -1, "greater than or equal to 0"),
        ("dwellings.a.boiler.efficiency", 0, "makes no sense"),
        ("dwellings.a.boiler.efficiency", 1.2, "makes no sense"),
        ("dwellings.a.boiler.only_with_chp", True, "no chp"),
        ("dwellings.a.tank.initial_kwh", 40, "far outside"),
        ("dwellings.a.grid", None, "empty"),
        ("dwellings.a.controller", "mine", "controllers="),
        ("dwellings.a.pv", {"peak_kw": 3}, "need weather"),
        ("dwellings.b.heat_kw", 1, "has no 'b'"),
        ("hubs", [], "not a mapping"),
    ],
)
def test_a_bad_value_is_one_mistake_under_its_own_key(key, value, fragment):
    found = mistakes_in(house(2, electricity_kw=1, heat_kw=1, boiler=BOILER, tank={"capacity_kwh": 4}), {key: value})
    assert list(found) == [key]
    assert fragment in found[key]


def test_a_misspelt_key_is_not_also_reported_as_missing():
    assert list(mistakes_in(house(1, heat_kw=1, boilr=BOILER))) == ["dwellings.a.boilr"]
    assert list(mistakes_in(house(1, boiler={"max_kw": 1, "eficiency": 1}))) == ["dwellings.a.boiler.eficiency"]
    assert list(mistakes_in(house(1, heat_kw={"anual_kwh": 1}))) == ["dwellings.a.heat_kw.anual_kwh"]


def test_heat_and_power_must_be_able_to_arrive():
    homes = {"a": {"boiler": BOILER}, "b": {"heat_kw": 1}, "c": {"electricity_kw": 1, "grid": False}}
    found = mistakes_in(street(1, homes, pipes=[{"from": "b", "to": "a"}, {"from": "a", "to": "a"}], hubs={"a": {}}))
    assert found.keys() == {"dwellings.b", "dwellings.c", "pipes.1", "hubs.a"}


def test_a_minimum_time_is_rounded_up_and_says_so():
    scenario = house(
        4, step_min=30, tariff={"import_per_kwh": [0.9, 0, 0, 0]}, electricity_kw=2, heat_kw=5, boiler=BOILER
    )
    result = hearthgrid.run(scenario, {"dwellings.a.chp": CHP | {"min_up": "40min"}})
    assert result.notes == ["dwellings.a.chp.min_up: 40min is no multiple of the 30min step, and is rounded up to 1h."]
    assert result.sites["chp_on"].tolist() == [True, True, False, False]


@pytest.mark.parametrize("start", ["2025-03-30 02:30", "2025-10-26 02:30"])
def test_a_start_inside_a_clock_change_needs_an_offset(start):
    assert "offset" in mistakes_in(house(1), {"time.start": start, "time.timezone": "Europe/Amsterdam"})["time.start"]


@pytest.mark.slow
@pytest.mark.parametrize("junk", [None, 3, "text", [], [3], {"x": 1}, {}, True])
def test_junk_under_any_key_is_refused_or_accepted_but_never_crashes(junk):
    scenario = hearthgrid.generate(4) | {"factors": {"grid_co2_kg_per_kwh": 0.3}}
    scenario["time"]["duration"] = "1h"

    def keys(data, prefix=""):
        for name, value in data.items() if isinstance(data, dict) else enumerate(data[:1]):
            yield f"{prefix}{name}"
            if isinstance(value, dict | list) and name not in ("h2", "h3"):
                yield from keys(value, f"{prefix}{name}.")

    refused = 0
    for key in keys(scenario):
        try:
            hearthgrid.load_scenario(scenario, {key: junk})
        except hearthgrid.ScenarioError:
            refused += 1
    assert refused > 30
