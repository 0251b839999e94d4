import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, random_street, seeds, small_street, street

COLUMNS = {"control.coordination": "column-generation"}


def test_its_bound_closes_the_gap_that_the_relaxation_leaves():
    """The CHP's least heat, 2 kW, is more than both homes can take. The relaxation runs it at a part of that."""
    homes = {"a": {"electricity_kw": 1, "heat_kw": 0.5, "boiler": BOILER, "chp": CHP}}
    homes["b"] = {"electricity_kw": 1, "heat_kw": 0.5, "boiler": BOILER}
    links = {"lines": [{"from": "a", "to": "b"}], "pipes": [{"from": "a", "to": "b", "max_kw": 0.5}]}
    scenario = street(3, homes, control={"effort": "fast"}, **links)
    columns = hearthgrid.plan(scenario, COLUMNS)
    relaxed = hearthgrid.plan(scenario)
    assert columns["total_cost"] == approx(3 * (2 * 0.3 + 0.075))
    assert columns.steps["lower_bound"][0] == approx(columns["total_cost"], rel=2e-3)
    assert relaxed.steps["lower_bound"][0] < 0.95 * columns["total_cost"]


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_every_site_honours_the_plan_and_the_optimum_lies_between_its_bound_and_its_cost(seed):
    scenario = hearthgrid.load_scenario(random_street(seed), {"control.terminal": "free"})
    found = hearthgrid.plan(scenario, COLUMNS)
    optimum = hearthgrid.plan(scenario, {"control.effort": "exact"})
    assert found.shortfalls.empty
    assert found["total_cost"] <= found.steps["planned_cost"][0] + 1e-4  # The plant undoes needless curtailment.
    assert found.steps["lower_bound"][0] - 1e-4 <= optimum["total_cost"] <= found["total_cost"] + 1e-4


def test_in_closed_loop_it_is_near_central_control():
    results = hearthgrid.compare(small_street(hours=6), coordinations=["central", "column-generation"])
    assert results["column-generation"]["adjusted_cost"] == approx(results["central"]["adjusted_cost"], rel=0.02)


def test_a_comparison_runs_it_only_when_it_is_named():
    scenario = small_street("central", homes=2, hours=1)
    assert "column-generation" not in hearthgrid.compare(scenario)
    assert "column-generation" in hearthgrid.compare(scenario, COLUMNS)


def test_a_plugin_that_had_its_name_first_keeps_it():
    @hearthgrid.register
    class Mine(hearthgrid.Coordination):
        kind = "column-generation"

        def decide(self, market):
            return market.settle({})

    assert hearthgrid.run(small_street(homes=2, hours=1, layout="star"), COLUMNS)["median_iterations"] == 0


def test_a_site_cannot_be_held_to_a_pattern_that_it_never_had():
    class Guessing(hearthgrid.Coordination):
        def decide(self, market):
            return market.answer_prices({"h0": {"power": 0.2}}, patterns={"h0": 7})

    with pytest.raises(hearthgrid.PluginError, match="holds 'h0' to the pattern 7"):
        hearthgrid.compare(small_street(homes=2, hours=1), coordinations=[Guessing])
