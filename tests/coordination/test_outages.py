import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, column, mistakes_in, random_street, seeds, small_street, street

SHARING = ["central", "distributed"]


def outage(hour=1, duration="2h", **who):
    return {"communication": {"outages": [{"start": f"2025-01-15 {hour:02}:00", "duration": duration, **who}]}}


def sunny_street(**more):
    """The sun of `a` is free to its neighbours, who otherwise pay 0.3 for each of their kWh."""
    homes = {"a": {"pv": {"output_kw": 3}}, "b": {"electricity_kw": 1}, "c": {"electricity_kw": 2}}
    return street(4, homes, control={"horizon": "3h"}, lines=[{"from": "a", "to": end} for end in "bc"], **more)


@pytest.mark.parametrize("coordination", SHARING)
def test_an_unreachable_dwelling_is_on_its_own_and_the_others_go_on_trading(coordination):
    result = hearthgrid.run(sunny_street(**outage(dwellings=["b"])), {"control.coordination": coordination})
    assert column(result, "import_kw", "b") == approx([0, 1, 1, 0], abs=0.02)
    assert column(result, "import_kw", "c") == approx([0] * 4, abs=0.02)
    assert column(result, "unreachable", "b") == [False, True, True, False]
    assert result.by_site["unreachable_hours"].tolist() == [0, 2, 0]
    assert result["outage_cost"] == approx(0.6, abs=0.01)


def test_a_coordinators_outage_stops_central_control_and_not_distributed():
    table = hearthgrid.compare(sunny_street(**outage(coordinator=True))).table
    assert table.loc["outage_cost"].tolist() == approx([0, 0, 1.8, 0], abs=0.02)
    assert table.loc["unreachable_hours"].tolist() == [0, 0, 6, 0]


@pytest.mark.parametrize("layout", ["star", "feeder"])
def test_with_nobody_to_reach_all_control_is_independent(layout):
    results = hearthgrid.compare(small_street(layout=layout) | {"communication": {"loss_rate": 1}})
    for name in SHARING:
        assert results[name]["total_cost"] == approx(results["independent"]["total_cost"], rel=2e-3)
        assert results[name].links.query("kind == 'pipe'")["sent_kw"].max() == 0


@pytest.mark.parametrize("coordination", SHARING)
@pytest.mark.parametrize("silent", ["a", "b"])
def test_power_still_reaches_those_behind_a_connection(coordination, silent):
    homes = {"a": {}, "b": {"electricity_kw": 1, "grid": False, "battery": {"capacity_kwh": 2, "max_kw": 1}}}
    scenario = street(4, homes, lines=[{"from": "a", "to": "b"}], tariff={"import_per_kwh": [0.1, 0.1, 0.1, 0.5]})
    result = hearthgrid.run(scenario | outage(0, "3h", dwellings=silent), {"control.coordination": coordination})
    assert result["total_cost"] == approx(0.3, abs=0.01)
    assert result.shortfalls.empty


def test_a_cold_house_is_reported_instead_of_a_cost():
    homes = {"a": {"boiler": BOILER}, "b": {"heat_kw": 1}}
    result = hearthgrid.run(street(4, homes, pipes=[{"from": "a", "to": "b"}], **outage(dwellings="all")))
    assert result["unmet_heat_kwh"] == approx(2)
    assert result["outage_cost"] is None


def test_losses_follow_the_seed_the_rate_and_their_duration(tmp_path):
    scenario = street(200, {name: {} for name in "abcde"}, control={"horizon": 1})
    scenario["communication"] = {"loss_rate": 0.2, "loss_duration": "2h", **outage(dwellings="a")["communication"]}
    lost = hearthgrid.run(scenario, out=tmp_path).sites.pivot(index="time", columns="site", values="unreachable")
    assert lost.mean().mean() == approx(0.2, abs=0.05)
    assert (lost[4::2].to_numpy() == lost[5::2].to_numpy()).all()
    again, other = (hearthgrid.run(tmp_path / "scenario.yaml", {"seed": seed}).sites["unreachable"] for seed in (0, 1))
    assert again.tolist() == lost.to_numpy().ravel().tolist() != other.tolist()


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_homes_that_can_look_after_themselves_lack_nothing_whatever_is_lost(seed):
    scenario = random_street(seed) | {"communication": {"loss_rate": 0.3}}
    for result in hearthgrid.compare(scenario, coordinations=SHARING).values():
        assert result["unmet_heat_kwh"] + result["unmet_electricity_kwh"] == approx(0, abs=1e-6)


def test_mistakes_and_outages_without_effect_are_named():
    key = "communication.outages.0"
    assert "Choose from: a, b, c" in mistakes_in(sunny_street(**outage(dwellings=["z"])))[f"{key}.dwellings"]
    assert "hits nobody" in mistakes_in(sunny_street(**outage()))[key]
    assert list(mistakes_in(sunny_street(**outage(coordinator=True, start="noon")))) == [f"{key}.start"]
    assert "write 0.05" in mistakes_in(sunny_street(communication={"loss_rate": 5}))["communication.loss_rate"]
    assert "no effect" in hearthgrid.load_scenario(sunny_street(**outage(9, coordinator=True))).notes[-1]
    assert "not used" in hearthgrid.plan(sunny_street(**outage(coordinator=True))).notes[-1]
