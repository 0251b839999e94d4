import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import assert_same_run, example, house, random_street, seeds, small_street, street

# On its own, a sells 2 kW at 0.05 and b buys 1 kW at 0.3.
PAIR = street(
    2,
    {"a": {"pv": {"output_kw": 2}}, "b": {"electricity_kw": 1}},
    tariff={"export_per_kwh": 0.05},
    control={"horizon": "2h"},
    lines=[{"from": "a", "to": "b", "loss": 0.2}],
)


def deciding(decide, kind="mine"):
    return type("Mine", (hearthgrid.Coordination,), {"decide": lambda _, market: decide(market), "kind": kind})


def run_with(decide, scenario=PAIR, **options):
    hearthgrid.register(deciding(decide))
    return hearthgrid.run(scenario, {"control.coordination": "mine"}, **options)


def test_trades_that_balance_are_carried_out_and_accounted_for():
    result = run_with(lambda _: {"a": {"power": 1.25}, "b": {"power": -1}})
    assert result.wide("to_lines_kw").iloc[0].tolist() == approx([1.25, -1])
    assert (result["total_cost"], result["coordination"]) == (approx(-2 * 0.75 * 0.05), "mine")


def test_a_site_answers_prices_with_its_own_plan_and_each_question_counts_as_messages():
    answers = []

    def ask(times):
        def decide(market):
            answers.extend(market.sites["b"].answer_prices({"power": price}) for price in [0.2, 0.4][:times])
            return {}

        return run_with(decide)["messages"]

    assert ask(2) - ask(0) == 2 * 2 * 2  # steps, questions, and each has an answer
    assert answers[0].trade_kw["power"] == approx([-1, -1])
    assert answers[1].trade_kw["power"].min() >= 0
    assert answers[0].cost == approx(0)


def test_a_stiffness_makes_the_price_worse_for_each_kw():
    """b saves 0.3 on a kWh that it is offered at 0.2, until 0.2 * kW has used up the difference."""
    answers = []
    run_with(lambda market: answers.append(market.sites["b"].answer_prices({"power": 0.2}, None, {"power": 0.2})) or {})
    assert answers[0].trade_kw["power"] == approx([-0.5, -0.5], abs=0.15)


def test_an_instance_in_place_of_the_class_is_explained():
    for use in (
        lambda: hearthgrid.run(PAIR, {"control.coordination": Growing()}),
        lambda: hearthgrid.compare(PAIR, coordinations=[Growing()]),
    ):
        with pytest.raises(hearthgrid.InputError, match=r"not an instance.*plugins\.growing"):
            use()


def test_settling_makes_up_for_losses():
    settled = []
    run_with(lambda market: settled.append(market.settle({"a": {"power": 1}, "b": {"power": -1}})) or settled[-1])
    sent_kw = settled[0]["a"]["power"][0]
    arrived_kw = -settled[0]["b"]["power"][0]
    assert 1 < sent_kw < 1.25 and arrived_kw == approx(0.8 * sent_kw)


@settings(max_examples=8)
@given(seeds)
def test_any_trades_settle_into_ones_that_the_plant_carries_out(seed):
    def at_random(market):
        sites = market.sites.items()
        return market.settle(
            {
                name: {carrier: market.rng.normal(0, 2, market.steps) for carrier in site.carriers}
                for name, site in sites
            }
        )

    result = run_with(at_random, random_street(seed, steps=4))
    assert result["unmet_electricity_kwh"] + result["unmet_heat_kwh"] == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("decide", "words"),
    [
        (lambda _: None, "gives None as trades"),
        (lambda _: {"a": {"power": 1}, "b": {"power": -1}}, "do not balance.*market.settle"),
        (lambda _: {"aa": {"power": 1}}, "Did you mean 'a'"),
        (lambda _: {"a": {"heat": 1}}, "which trades power"),
        (lambda _: {"a": {"power": [1, 2, 3]}}, "window's 2 steps"),
        (lambda market: market.answer_prices({"a": {"power": np.nan}}), "as prices of power for 'a'"),
        (lambda market: market.answer_prices({"a": {"power": 0.1}}, None, "1e-2"), "as a stiffness"),
        (lambda market: market.sites["c"], "failed in .*KeyError"),
    ],
)
def test_a_mistake_in_a_coordination_is_named(decide, words):
    with pytest.raises(hearthgrid.PluginError, match=f"The coordination 'mine'.*{words}"):
        run_with(decide)


def test_a_trade_that_a_site_cannot_honour_is_refused():
    limited = hearthgrid.load_scenario(PAIR, {"dwellings.b.grid": {"max_export_kw": 0}})
    with pytest.raises(hearthgrid.PluginError, match="cannot honour: the power of 'b'"):
        run_with(lambda _: {"a": {"power": 2}, "b": {"power": -1.6}}, limited)


def test_the_auction_stands_between_central_and_independent_control_in_one_table(tmp_path):
    names = example("double_auction")
    changes = {
        "time.start": "2025-05-12 08:00",
        "time.duration": "4h",
        "control.horizon": "4h",
        "control.terminal": "restore",
    }
    coordinations = ["independent", "central", "distributed", names["DoubleAuction"]]
    results = hearthgrid.compare(names["street_of"](4), changes, coordinations=coordinations, out=tmp_path)
    costs = results.table.loc["total_cost"]
    assert costs["central"] - 1e-3 <= costs["double-auction"] < costs["independent"]
    assert 0 < results["double-auction"]["messages"] < results["distributed"]["messages"]
    assert "double-auction" in hearthgrid.report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_auction_passes_the_conformance_check_and_takes_its_settings_from_the_scenario():
    hearthgrid.check_plugin(example("double_auction")["DoubleAuction"], {"levels": 2})
    sweep = hearthgrid.sweep(
        PAIR, {"plugins.double-auction.levels": [1, 2]}, overrides={"control.coordination": "double-auction"}, workers=1
    )
    assert sweep.runs["messages"].diff().iloc[1] == 2 * 2 * 2
    with pytest.raises(hearthgrid.ScenarioError, match="Did you mean 'levels'"):
        hearthgrid.check(PAIR, {"plugins.double-auction.level": 2})


def test_lost_messages_and_a_coordinator_that_is_down_are_handled_for_it():
    example("double_auction")
    scenario = small_street("double-auction", homes=3, hours=4) | {"communication": {"loss_rate": 0.4}}
    result = hearthgrid.run(scenario)
    assert result.sites["unreachable"].any() and result.shortfalls.empty


class Growing(hearthgrid.Coordination):
    def __init__(self):
        self.kw = np.zeros(1)

    def decide(self, market):
        self.kw = self.kw + 0.5
        return {"a": {"power": self.kw[0]}, "b": {"power": -0.8 * self.kw[0]}}


def test_its_attributes_outlive_a_checkpoint():
    hearthgrid.register(Growing)
    result = hearthgrid.run(PAIR, {"control.coordination": "growing", "control.checkpoint_every": "1h"})
    assert result.wide("to_lines_kw")["a"].tolist() == approx([0.5, 1])


@pytest.mark.slow
def test_the_conformance_check_finds_draws_without_a_seed():
    def decide(market):
        return market.settle({"a": {"power": np.random.default_rng().uniform(0, 1)}})

    with pytest.raises(hearthgrid.PluginError, match="after a resume"):
        hearthgrid.check_plugin(deciding(decide))


def always_charge(seen):
    return hearthgrid.Setpoints(battery_charge_kw=1)


def test_a_controller_is_compared_and_swept_beside_ours_under_its_own_name():
    scenario = house(2, electricity_kw=1, battery={"capacity_kwh": 4, "max_kw": 1})
    results = hearthgrid.compare(scenario, controllers=["mpc", always_charge])
    assert results.table.loc["total_cost"].to_dict() == approx({"conventional": 0.6, "mpc": 0, "always_charge": 1.2})
    sweep = hearthgrid.sweep(scenario, {"control.controller": ["mpc", always_charge]}, workers=1)
    assert sweep.table.set_index("control.controller")["total_cost"].to_dict() == approx(
        {"mpc": 0, "always_charge": 1.2}
    )
    assert_same_run(hearthgrid.run(scenario, {"control.controller": "always_charge"}), results["always_charge"])
