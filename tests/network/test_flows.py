"""Lines, pipes and limits, in cases that can be checked by hand."""

import pytest
from pytest import approx

import hearthgrid
from support import BOILER, CHP, column, street

SHARING = ["central", "distributed"]


def link(source, target, **rest):
    return {"from": source, "to": target, **rest}


@pytest.mark.parametrize("coordination", SHARING)
def test_a_line_is_limited_at_its_sending_end_and_works_backwards(coordination):
    homes = {"a": {"pv": {"output_kw": 5}}, "b": {"electricity_kw": 4}}
    scenario = street(1, homes, lines=[link("b", "a", max_kw=2, loss=0.1)], control={"coordination": coordination})
    result = hearthgrid.plan(scenario)
    assert result["total_cost"] == approx((4 - 1.8) * 0.3, rel=1e-3)
    assert result.links[["sent_kw", "lost_kw"]].iloc[0].tolist() == approx([-2, 0.2], rel=1e-3)


@pytest.mark.parametrize("coordination", SHARING)
def test_heat_passes_through_a_house_and_a_hub_but_never_against_a_pipe(coordination):
    homes = {
        "a": {"boiler": {"max_kw": 20, "efficiency": 1.0}},
        "b": {},
        "c": {"heat_kw": 1.8},
        "d": {"heat_kw": 1, "boiler": {"max_kw": 5, "efficiency": 0.5}},
    }
    pipes = [link("a", "b", loss=0.1), link("b", "hub"), link("hub", "c"), link("d", "a")]
    result = hearthgrid.plan(street(1, homes, hubs={"hub": {}}, pipes=pipes, control={"coordination": coordination}))
    assert result.links["sent_kw"].tolist() == approx([2, 1.8, 1.8, 0], abs=1e-3)
    assert result["total_cost"] == approx(2 * 0.06 + 2 * 0.06, rel=1e-3)


@pytest.mark.parametrize("coordination", SHARING)
@pytest.mark.parametrize("ring", [["a", "b"], ["a", "b", "c"]])
@pytest.mark.parametrize("effort", ["fast", "exact"])
def test_power_does_not_go_round_a_lossy_loop_at_a_negative_price(ring, coordination, effort):
    homes = {name: {"electricity_kw": 0 if name != "a" else 1, "grid": name == "a"} for name in ring}
    lines = [link(a, b, max_kw=5, loss=0.1) for a, b in zip(ring, [*ring[1:], "a"], strict=True)]
    tariff = {"import_per_kwh": -0.1, "export_per_kwh": -0.2}
    control = {"coordination": coordination, "effort": effort}
    result = hearthgrid.plan(street(2, homes, lines=lines, tariff=tariff, control=control))
    assert result["total_cost"] == approx(-0.2)
    assert result.links["sent_kw"].abs().max() < 1e-6


def test_heat_is_not_wasted_in_a_loop_of_pipes():
    homes = {"a": {"electricity_kw": 2, "heat_kw": 1, "chp": CHP, "boiler": BOILER}, "b": {}}
    result = hearthgrid.plan(street(1, homes, pipes=[link("a", "b", loss=0.5), link("b", "a", loss=0.5)]))
    assert column(result, "chp_on") == [False]
    assert result.links["sent_kw"].tolist() == [0, 0]


@pytest.mark.parametrize("coordination", ["conventional", "independent", *SHARING])
def test_a_feeder_brings_grid_power_with_its_losses(coordination):
    homes = {"a": {"electricity_kw": 1, "grid": False}, "b": {"electricity_kw": 1.8, "grid": False}}
    lines = [link("hub", "a", loss=0.25), link("a", "b", loss=0.1)]
    scenario = street(1, homes, hubs={"hub": {"grid": True}}, lines=lines, control={"coordination": coordination})
    result = hearthgrid.run(scenario)
    assert column(result, "import_kw", "hub") == approx([4])
    assert result["unmet_electricity_kwh"] == 0


def test_an_overloaded_connection_cuts_all_homes_in_proportion():
    homes = {"a": {"electricity_kw": 2, "grid": False}, "b": {"electricity_kw": 6, "grid": False}}
    hubs = {"hub": {"grid": {"max_import_kw": 6}}}
    lines = [link("hub", "a"), link("a", "b")]
    result = hearthgrid.run(street(1, homes, hubs=hubs, lines=lines, control={"coordination": "conventional"}))
    assert result.by_site["unmet_electricity_kwh"].tolist() == approx([0.5, 1.5, 0])


def test_under_overload_a_heat_pump_gives_way_and_its_boiler_takes_over():
    home = {"electricity_kw": 1, "heat_kw": 3, "heat_pump": {"max_kw": 1, "cop": 3}, "boiler": BOILER, "grid": False}
    scenario = street(
        1,
        {"a": home, "b": home},
        hubs={"hub": {"grid": {"max_import_kw": 3}}},
        lines=[link("hub", "a"), link("hub", "b")],
        tariff={"import_per_kwh": 0.1},
        control={"coordination": "independent"},
    )
    result = hearthgrid.run(scenario)
    assert column(result, "heat_pump_kw") == approx([0.5])
    assert column(result, "boiler_heat_kw") == approx([1.5])
    assert result.shortfalls.empty


def test_independent_homes_get_nothing_from_their_neighbours():
    homes = {"a": {"pv": {"output_kw": 5}}, "b": {"electricity_kw": 3, "grid": {"max_import_kw": 2}}}
    result = hearthgrid.run(street(1, homes, lines=[link("a", "b")], control={"coordination": "independent"}))
    assert result.links["sent_kw"].tolist() == [0]
    assert result["unmet_electricity_kwh"] == approx(1)
