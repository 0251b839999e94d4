import pytest
from pytest import approx

import hearthgrid
from grid_support import busbar, kw_at


def row_of(made, device, coordination, **keys):
    found = hearthgrid.capacity(made, keys, devices=device, coordinations=[coordination], placements=2, workers=1)
    return found.table.loc[device, coordination]


@pytest.mark.parametrize(
    ("coordination", "most", "shows_as"), [("independent", 4, "violation"), ("central", 5, "curtailment")]
)
def test_roofs_fill_the_cable_and_coordination_may_curtail_a_share(coordination, most, shows_as):
    """The cable takes 44 kW, and with 15% curtailed 51.8 kW."""
    made = busbar(8, 1) | {"capacity": {"pv": {"output_kw": 10}, "max_curtailment": 0.15}}
    row = row_of(made, "pv", coordination)
    assert -kw_at(1.1) == approx(44)
    assert row[["least_homes", "most_homes", "limit", "shows_as"]].tolist() == [most, most, "upper voltage", shows_as]


@pytest.mark.parametrize(("coordination", "most"), [("independent", 3), ("central", 7), ("distributed", 7)])
def test_coordinated_cars_share_the_hours(coordination, most):
    """The cable carries 36 kW. Each car needs 10 kWh within two hours, and on its own takes the cheaper one."""
    car = {"capacity_kwh": 10, "max_kw": 10, "initial_kwh": 0, "trip_kwh": 10, "charge_efficiency": 1}
    made = busbar(9, 3) | {"capacity": {"ev": car | {"arrival": "00:00", "departure": "02:00"}}}
    row = row_of(made, "cars", coordination, **{"tariff.import_per_kwh": [0.1, 0.3, 0.3]})
    assert row[["least_homes", "most_homes", "limit"]].tolist() == [most, most, "lower voltage"]


@pytest.mark.parametrize(
    "heating", [{"boiler": {"max_kw": 30, "efficiency": 0.9}}, {"heat_pump": {"max_kw": 10, "cop": 2.8}}]
)
def test_heat_pumps_replace_boilers_and_the_tightest_limit_is_named(heating):
    made = busbar(5, 1, heat_kw=28, **heating)
    row = row_of(made, "heat-pumps", "independent", **{"lines.0.max_a": 35})
    assert row[["most_homes", "limit", "at"]].tolist() == [2, "line current", "station to busbar"]


def test_a_limit_in_kw_counts_too_and_a_street_without_limits_is_refused():
    made = busbar(5, 1, heat_kw=28, heat_pump={"max_kw": 10, "cop": 2.8})
    made["lines"] = [{"from": line["from"], "to": line["to"]} for line in made["lines"]]
    row = row_of(made, "heat-pumps", "independent", **{"hubs.station.grid": {"max_import_kw": 35}})
    assert row[["most_homes", "limit", "shows_as"]].tolist() == [3, "limit in kW", "unmet demand"]
    with pytest.raises(hearthgrid.InputError, match="Nothing limits"):
        hearthgrid.capacity(made)


def test_placements_give_a_range_that_is_stored_and_drawn(tmp_path):
    made = busbar(6, 1) | {"capacity": {"pv": {"output_kw": 10}}}
    made["lines"][1]["r_ohm"] = 1.5
    found = hearthgrid.capacity(
        made, devices=["pv"], coordinations=["independent"], placements=8, out=tmp_path, workers=1
    )
    # The home on the long line breaks the limit even alone, and else the fifth roof does.
    assert found.searches["homes"].tolist() == [min(order.index("h0"), 4) for order in found.searches["order"]]
    assert found.table["least_homes"].iloc[0] < found.table["most_homes"].iloc[0]
    assert found.curve["pv", "independent"].tolist() == [
        (found.searches["homes"] >= count).mean() for count in range(7)
    ]
    assert hearthgrid.load_results(tmp_path).to_dict() == found.to_dict()
    assert "Roofs of PV, of 6 homes" in hearthgrid.report(tmp_path).read_text()


def test_a_street_that_fails_without_the_device_says_so():
    row = row_of(busbar(2, 9, electricity_kw=25), "cars", "independent")
    assert row[["most_homes", "fails_without"]].tolist() == [0, True]


def test_a_device_that_the_scenario_cannot_judge_is_left_out_or_refused():
    found = hearthgrid.capacity(busbar(2, 2), coordinations=["independent"], placements=1, workers=1)
    assert list(found.table.index) == [("heat-pumps", "independent")]
    assert "pv: left out. PV needs weather" in " ".join(found.notes)
    with pytest.raises(hearthgrid.InputError, match="No car leaves"):
        hearthgrid.capacity(busbar(2, 2), devices=["cars"])


def test_heat_pumps_that_fit_only_because_they_are_too_small_get_a_warning():
    """Each of two homes needs 6 kW of heat for an hour."""
    made = busbar(2, 1, heat_kw=6, boiler={"max_kw": 30, "efficiency": 0.9})
    options = {"devices": "heat-pumps", "coordinations": ["independent"], "placements": 1, "workers": 1}
    small, large = (
        hearthgrid.capacity(made, {"capacity.heat_pump": {"max_kw": kw, "cop": 2}}, **options) for kw in (1, 3)
    )
    assert "Warning: heat-pumps: with the device in 2 homes, the street has 8 kWh of unmet heat" in small.to_latex()
    assert "Warning" not in repr(large)
    assert "Heat pumps in all homes, independent: lowest voltage 0.98" in large.to_markdown()
