import pytest
from pytest import approx
from typer.testing import CliRunner

import hearthgrid
from hearthgrid.cli import app
from support import CHP, house, street

PARTS = ["saving_from_equipment", "saving_from_own_control", "saving_from_coordination"]


def three_homes():
    """Conventionally they pay 1.2 each. The PV saves 0.3 at home and 0.3 next door, and the battery 0.4."""
    homes = {name: {"electricity_kw": [1, 1, 1, 1]} for name in "abc"}
    homes["a"]["pv"] = {"output_kw": [0, 0, 0, 2]}
    homes["c"]["battery"] = {"capacity_kwh": 1, "max_kw": 1, "initial_kwh": 0}
    return street(4, homes, tariff={"import_per_kwh": [0.1, 0.5, 0.3, 0.3]}, lines=[{"from": "a", "to": "b"}])


def test_a_saving_is_split_into_equipment_own_control_and_coordination(tmp_path):
    results = hearthgrid.compare(three_homes(), out=tmp_path, workers=1)
    assert list(results) == ["conventional", "independent", "central", "distributed"]
    assert (results.table["central"][PARTS] * 3.6).tolist() == approx([0.3, 0.4, 0.3])
    assert (results.table["independent"][PARTS] * 3.6).tolist() == approx([0.3, 0.4, 0])
    assert hearthgrid.load_results(tmp_path).to_dict()["central"][PARTS[1]] == approx(0.4 / 3.6)
    page = hearthgrid.report(tmp_path).read_text()
    assert "8.3 points come from the equipment, 11.1 from each dwelling" in page
    assert "Investment is not included" in page
    assert "The cost is the same under" in page
    shown = CliRunner().invoke(app, ["compare", str(tmp_path / "central/scenario.yaml"), "--workers", "1"]).stdout
    assert "from own control" in shown
    assert "investment" in shown


def test_without_the_independent_run_only_the_equipments_part_is_known():
    parts = hearthgrid.compare(three_homes(), coordinations=["conventional", "central"]).saving_parts["central"]
    assert list(parts.values()) == [approx(0.3 / 3.6), None, None]
    assert not hearthgrid.compare(three_homes(), coordinations=["independent", "central"]).saving_parts


@pytest.mark.parametrize("days", [1, 20])
def test_a_battery_that_no_rule_would_refill_saves_by_control_alone(days):
    tariff = {"import_per_kwh": {"daily": [0.1, 0.3]}}
    battery = {"capacity_kwh": 20, "max_kw": 5}
    scenario = house(24 * days, tariff=tariff, control={"terminal": "value"}, electricity_kw=1, battery=battery)
    table = hearthgrid.compare(scenario, coordinations=["conventional", "central"]).table
    assert table["central"][PARTS].tolist() == approx([0, 0.5, 0], abs=0.01)


def test_a_saving_is_not_split_where_going_alone_leaves_demand_unmet():
    homes = {"a": {"electricity_kw": 1, "chp": CHP}, "b": {"heat_kw": 2}}
    results = hearthgrid.compare(street(2, homes, pipes=[{"from": "a", "to": "b"}]), workers=1)
    assert results.table["central"]["saving"] > 0
    assert list(results.saving_parts["central"].values()) == [None] * 3
