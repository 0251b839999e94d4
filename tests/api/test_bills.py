import json

import pytest
from hypothesis import given, settings
from pytest import approx
from typer.testing import CliRunner

import hearthgrid
from hearthgrid.cli import app
from support import BOILER, CHP, seeds, street, todays_street

RULES = [
    {"rule": "mid-market"},
    {"rule": "shared-saving"},
    {"rule": "fixed", "power_per_kwh": 0.1, "heat_per_kwh": 0.02},
]


def pair(loss=0.0):
    """The sunny house has 2 kWh to spare, which its neighbour needs."""
    homes = {
        "sunny": {"pv": {"output_kw": 2}},
        "dark": {"electricity_kw": 2 * (1 - loss)},
        "apart": {"electricity_kw": 1},
    }
    return street(1, homes, tariff={"export_per_kwh": 0.1}, lines=[{"from": "sunny", "to": "dark", "loss": loss}])


def test_the_mid_market_rate_splits_the_gain_of_a_trade():
    table = hearthgrid.bills(pair()).table
    assert table["bill"].tolist() == approx([-0.4, 0.4, 0.3])
    assert table["alone"].tolist() == approx([-0.2, 0.6, 0.3])
    assert table["better_alone"].tolist() == [False] * 3


def test_a_fixed_price_can_leave_the_seller_better_off_alone():
    table = hearthgrid.bills(pair(), rule="fixed", power_per_kwh=0.05).table
    assert table["gain"].tolist() == approx([-0.1, 0.5, 0])
    assert table["better_alone"].tolist() == [True, False, False]


def test_losses_are_shared_by_those_who_trade():
    bills = hearthgrid.bills(pair(loss=0.25))
    assert (bills["cost_of_losses"], bills["cost_of_hubs"]) == approx((0.1, 0))
    assert bills.table["common"].tolist() == approx([0.1 * 2 / 3.5, 0.1 * 1.5 / 3.5, 0])
    assert hearthgrid.bills(pair(loss=0.25), rule="shared-saving").table["gain"].tolist() == approx([0.125, 0.125, 0])


def test_behind_one_connection_buyers_pay_a_blend_of_the_grid_and_their_neighbours():
    homes = {"sunny": {"pv": {"output_kw": 1}}, "b": {"electricity_kw": 1}, "c": {"electricity_kw": 3}}
    links = {"hubs": {"t": {"grid": True}}, "lines": [{"from": "t", "to": name} for name in homes]}
    scenario = street(1, {name: home | {"grid": False} for name, home in homes.items()}, **links)
    bills = hearthgrid.bills(scenario, {"tariff.export_per_kwh": 0.1, "tariff.peak_per_kw_month": 1})
    assert bills.table["power"].tolist() == approx([-0.2, 0.275, 0.825])
    assert bills.table["common"].tolist() == approx([0.6, 0.6, 1.8])


def test_the_shared_battery_earns_for_the_street():
    hubs = {"h": {"battery": {"capacity_kwh": 2, "initial_kwh": 0, "max_kw": 2}}}
    tariff = {"import_per_kwh": [0.1, 0.5]}
    lines = [{"from": "a", "to": "h"}]
    bills = hearthgrid.bills(street(2, {"a": {"electricity_kw": [0, 2]}}, tariff=tariff, hubs=hubs, lines=lines))
    assert bills["cost_of_hubs"] == approx(2 * 0.1 - 2 * 0.25)
    assert bills.table.loc["a", ["own", "power", "bill", "alone"]].tolist() == approx([0, 0.5, 0.2, 1])


def test_piped_heat_goes_between_its_cost_and_its_worth():
    homes = {"a": {"chp": CHP}, "b": {"heat_kw": 4, "boiler": BOILER}}
    scenario = street(1, homes, tariff={"export_per_kwh": 0.2}, pipes=[{"from": "a", "to": "b"}])
    # A kWh costs (0.24 - 0.2) / 2 to make, and spares 0.075.
    assert hearthgrid.bills(scenario).table["gain"].tolist() == approx([0.11, 0.11])
    with pytest.raises(hearthgrid.InputError, match="heat_per_kwh"):
        hearthgrid.bills(scenario, rule="fixed", power_per_kwh=0.1)
    cold = hearthgrid.bills(scenario, {"dwellings.b.boiler": None})
    assert cold.table["gain"].isna().tolist() == [False, True]
    assert cold["joint_saving"] is None
    with pytest.raises(hearthgrid.InputError, match="unmet"):
        hearthgrid.bills(scenario, {"dwellings.b.boiler": None}, rule="shared-saving")


@settings(max_examples=10)
@given(seeds)
def test_bills_add_up_and_a_shared_saving_leaves_no_loser(seed):
    results = hearthgrid.compare(todays_street(seed), coordinations=["independent", "central"], workers=1)
    for rule in RULES:
        if rule["rule"] == "shared-saving" and hearthgrid.bills(results)["joint_saving"] is None:
            continue
        bills = hearthgrid.bills(results, **rule)
        assert bills.table["bill"].sum() == approx(results["central"]["total_cost"], abs=1e-9)
        assert bills.table["alone"].sum() == approx(results["independent"]["total_cost"], abs=1e-9)
        assert bills.in_cents.sum() == approx(round(results["central"]["total_cost"], 2))
        assert (bills.in_cents - bills.table["bill"]).abs().max() < 0.01
        if rule["rule"] == "shared-saving":
            assert bills.table["gain"].min() >= min(0, bills["joint_saving"]) - 1e-9


@settings(max_examples=8)
@given(seeds)
def test_without_losses_the_neighbours_payments_leave_nothing_to_the_common_account(seed):
    scenario = todays_street(seed)
    for link in (*scenario["lines"], *scenario["pipes"]):
        link["loss"] = 0
    results = hearthgrid.compare(scenario, coordinations=["independent", "central"], workers=1)
    for rule in (rule for rule in RULES if rule["rule"] != "shared-saving"):
        assert hearthgrid.bills(results, **rule)["cost_of_losses"] == approx(0, abs=1e-6)


def test_the_command_takes_a_folder_and_runs_what_it_lacks(tmp_path):
    hearthgrid.run(pair() | {"billing": {"rule": "fixed", "power_per_kwh": 0.05}}, out=tmp_path)
    data = json.loads(CliRunner().invoke(app, ["bills", str(tmp_path), "--json"]).stdout)
    assert (data["rule"], data["dwellings"]["sunny"]["better_alone"]) == ("fixed", True)
    assert "-0.40" in CliRunner().invoke(app, ["bills", str(tmp_path), "--rule", "mid-market"]).stdout


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rule": "fair"}, "shared-saving"),
        ({"rule": "fixed"}, "needs a price"),
        ({"power_per_kwh": 0.1}, "no use"),
        ({"run": "centrl"}, "Did you mean"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        hearthgrid.bills(pair(), **keys)


def test_emptying_the_shared_battery_is_no_gain_net_of_stores():
    homes = {name: {"electricity_kw": 1} for name in "ab"}
    hubs = {"h": {"battery": {"capacity_kwh": 4, "max_kw": 5}}}
    lines = [{"from": name, "to": "h"} for name in homes]
    table = hearthgrid.bills(street(1, homes, tariff={"import_per_kwh": [0.3]}, hubs=hubs, lines=lines)).table
    assert table["gain"].tolist() == approx([0.3, 0.3])
    assert table["gain_net_of_stores"].tolist() == approx([0, 0])


def test_a_scenario_that_was_changed_after_its_run_is_refused(tmp_path):
    hearthgrid.run(pair(), out=tmp_path)
    file = tmp_path / "scenario.yaml"
    file.write_text(file.read_text().replace("import_per_kwh: 0.3", "import_per_kwh: 0.9"))
    with pytest.raises(hearthgrid.InputError, match="changed after the run"):
        hearthgrid.bills(tmp_path)


def heat_prices(scenario):
    """What each dwelling pays or earns for a kWh of piped heat."""
    result = hearthgrid.run(scenario)
    return (hearthgrid.bills(result).table["heat"] / -result.wide("to_pipes_kw").sum()).tolist()


def heat_street(seller, **buyers):
    engine = {"max_kw": 2, "electric_efficiency": 0.25, "thermal_efficiency": 0.65}
    tariff = {"gas_per_kwh": 0.08, "export_per_kwh": 0.2}
    pipes = [{"from": "a", "to": name} for name in buyers]
    return street(2, {"a": {"chp": engine} | seller, **buyers}, tariff=tariff, pipes=pipes)


@pytest.mark.parametrize(("own_use_kw", "power_per_kwh"), [(2, 0.3), (0, 0.2), (1, (0.3 * 2.6 + 0.2 * 2.4) / 5)])
def test_heat_is_priced_between_the_senders_real_cost_and_the_receivers(own_use_kw, power_per_kwh):
    scenario = heat_street({"electricity_kw": own_use_kw}, b={"heat_kw": 5, "boiler": {"max_kw": 9, "efficiency": 0.9}})
    cost = (0.08 / 0.25 - power_per_kwh) / 2.6
    assert heat_prices(scenario) == approx([(cost + 0.08 / 0.9) / 2] * 2)
    assert (hearthgrid.bills(scenario).table["gain"] > 0).all()


def test_each_receiver_of_heat_pays_less_than_its_own_would_cost():
    boiler = {"max_kw": 9, "efficiency": 0.5}
    pump = {"max_kw": 2, "cop": 6}
    scenario = heat_street({}, b={"heat_kw": 2, "boiler": boiler}, c={"heat_kw": 2, "heat_pump": pump})
    paid = [(0.12 / 2.6 + price) / 2 for price in (0.16, 0.05)]
    assert heat_prices(scenario) == approx([sum(paid) / 2, *paid])


def test_the_sender_counts_its_dearest_heat_and_no_receiver_pays_more_than_its_own_boiler():
    seller = {"electricity_kw": 2, "heat_kw": 5.2, "boiler": {"max_kw": 9, "efficiency": 1}}
    scenario = heat_street(seller, b={"heat_kw": 2, "boiler": {"max_kw": 9, "efficiency": 0.8}})
    assert heat_prices(scenario) == approx([(0.08 + 0.1) / 2] * 2)
    forced = heat_street({"boiler": {"max_kw": 9, "efficiency": 0.5}, "chp": None}, b={"heat_kw": 2})
    assert heat_prices(forced) == approx([0.08 / 0.9] * 2)


def test_a_receiver_whose_heat_pump_is_at_its_limit_is_spared_its_boiler():
    buyer = {"heat_kw": 8, "boiler": {"max_kw": 9, "efficiency": 0.5}, "heat_pump": {"max_kw": 0.5, "cop": 4}}
    scenario = heat_street({"boiler": {"max_kw": 9, "efficiency": 0.8}, "chp": None}, b=buyer)
    assert heat_prices(scenario) == approx([(0.1 + 0.16) / 2] * 2)


@pytest.mark.parametrize(("pv_kw", "power_per_kwh"), [(5, 0.25), (1, 0.25), (0.5, 0.275)])
def test_a_senders_heat_pump_pays_for_own_power_what_that_would_have_earned(pv_kw, power_per_kwh):
    seller = {"chp": None, "heat_pump": {"max_kw": 2, "cop": 3}, "pv": {"output_kw": pv_kw}}
    scenario = heat_street(seller, b={"heat_kw": 3, "boiler": {"max_kw": 9, "efficiency": 0.5}})
    scenario["tariff"]["export_pv_per_kwh"] = 0.25
    assert heat_prices(scenario) == approx([(power_per_kwh / 3 + 0.16) / 2] * 2)
