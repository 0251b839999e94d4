"""Several devices of one kind at a site."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hearthgrid
from hearthgrid.agents.planning.equations import site_equations
from hearthgrid.agents.planning.problem import SiteProblem
from hearthgrid.network.topology import ExchangeLimits
from hearthgrid.simulation.case import Case
from support import BOILER, CHP, assert_same_run, column, house, mistakes_in, seeds, todays_street

KINDS = ("boiler", "heat_pump", "tank", "battery", "pv", "ev")


def halved(device):
    is_a_size = {key: key.endswith(("_kw", "_kwh")) and "per_" not in key for key in device}
    return {key: np.divide(value, 2).tolist() if is_a_size[key] else value for key, value in device.items()}


def in_halves(scenario, kinds=KINDS):
    scenario = copy.deepcopy(scenario)
    for site in (*scenario["dwellings"].values(), *scenario["hubs"].values()):
        site |= {kind: [halved(site[kind])] * 2 for kind in kinds if kind in site}
    return scenario


@settings(max_examples=12)
@given(seeds)
def test_two_halves_of_a_linear_device_have_the_optimum_of_the_whole(seed):
    scenario = todays_street(seed, most_homes=2)
    scenario["control"] |= {"effort": "exact", "terminal": "restore"}
    whole = hearthgrid.plan(scenario)
    halves = hearthgrid.plan(in_halves(scenario))
    assert halves["total_cost"] == approx(whole["total_cost"], abs=1e-5)


@settings(max_examples=10)
@given(seeds, st.sampled_from(["conventional", "independent", "central", "distributed"]))
def test_lists_pass_the_audit_under_wrong_forecasts_and_columns_are_sums(seed, coordination):
    scenario = in_halves(todays_street(seed, harsh=True, most_homes=2))
    for home in scenario["dwellings"].values():
        home |= {"chp": [home["chp"], CHP]} if "chp" in home else {}
    result = hearthgrid.run(scenario, {"control.forecast": "yesterday", "control.coordination": coordination})
    boilers = result.devices.query("kind == 'boiler'")
    assert boilers["heat_kw"].sum() == approx(result.sites["boiler_heat_kw"].sum())


def test_the_better_of_two_units_runs_first_and_each_has_its_rows(tmp_path):
    """At 0.3 a kWh, both units pay. The heat demand leaves room for one and a half."""
    units = [CHP | {"name": "old", "maintenance_per_kwh": 0.05}, CHP | {"name": "new"}]
    for effort in ("fast", "exact"):
        scenario = house(2, control={"effort": effort}, electricity_kw=5, heat_kw=6, boiler=BOILER, chp=units)
        result = hearthgrid.run(scenario, out=tmp_path / effort)
        assert result.devices.groupby("device")["kw"].mean()[["old", "new"]].tolist() == approx([1, 2])
        assert (column(result, "chp_kw"), result["chp_starts"]) == (approx([3, 3]), 2)
        assert result["total_cost"] == approx(2 * (3 * 0.24 + 0.05 + 2 * 0.3))
    assert_same_run(hearthgrid.run(hearthgrid.load_results(tmp_path / "exact").scenario), result)


BATTERIES = house(
    1,
    control={"horizon": "1h"},
    electricity_kw=9,
    battery=[{"capacity_kwh": 8, "max_kw": 1}, {"name": "garage", "capacity_kwh": 8, "max_kw": 2}],
)


@pytest.mark.parametrize(("key", "given_kw"), [("0.max_kw", 5), ("garage.max_kw", 4), ("max_kw", 6), ("*.max_kw", 6)])
def test_an_override_reaches_one_device_by_place_or_name_or_else_all(key, given_kw):
    assert column(hearthgrid.run(BATTERIES, {f"dwellings.a.battery.{key}": 3}), "battery_charge_kw") == [-given_kw]


def test_a_mistake_in_a_list_names_its_place():
    assert "dwellings.a.battery.1.max_kw" in mistakes_in(BATTERIES, {"dwellings.a.battery.garage.max_kw": -1})
    assert "called 'garage'" in str(mistakes_in(BATTERIES, {"dwellings.a.battery.0.name": "garage"}))


def test_a_controller_addresses_each_device_by_name():
    def empty_the_garage(seen):
        assert (seen.state.battery_kwh, seen.state.devices["garage"]) == (8, {"kwh": 4})
        return hearthgrid.Setpoints(devices={"garage": {"charge_kw": -2}})

    result = hearthgrid.run(BATTERIES, controllers={"a": empty_the_garage})
    assert result.devices.set_index("device")["kwh"].to_dict() == {"battery_1": 4, "garage": 2}


@settings(max_examples=15)
@given(seeds)
def test_equations_that_are_shared_between_sites_are_those_that_each_would_write(seed):
    case = Case(hearthgrid.load_scenario(todays_street(seed, harsh=True)), "central")

    def stencil_of(name):
        return SiteProblem(name, case.sites[name], ExchangeLimits(), case.terms).part.stencil

    shared = {name: stencil_of(name) for name in case.sites}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hearthgrid.agents.planning.problem.site_equations", site_equations.__wrapped__)
        for name, stencil in shared.items():
            np.testing.assert_equal(vars(stencil_of(name)), vars(stencil))
