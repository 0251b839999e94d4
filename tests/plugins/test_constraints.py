import pytest
from pyomo.environ import Constraint
from pytest import approx

import hearthgrid
from support import BOILER, assert_same_run, column, example, house, mistakes_in, street

# A kWh of heat costs 0.075 and emits 0.25 kg from the boiler, or costs 0.1 and emits 0.1 kg from the heat pump.
HOME = {"heat_kw": 4, "boiler": BOILER, "heat_pump": {"max_kw": 2, "cop": 3}}
FACTORS = {"grid_co2_kg_per_kwh": 0.3, "gas_co2_kg_per_kwh": 0.2}
PAIR = street(2, {"a": HOME, "b": HOME}, control={"horizon": "2h"}, factors=FACTORS, lines=[{"from": "a", "to": "b"}])


def test_a_cap_on_co2_is_kept_at_the_least_cost_and_its_penalty_is_not_charged():
    """To get from 2 kg an hour to 1.4, the heat pumps make 4 kWh. They cannot get below 0.8."""
    example("co2_cap")
    for cap, co2_kg, cost in ((3, 2, 0.6), (1.4, 1.4, 0.7), (0, 0.8, 0.8)):
        result = hearthgrid.run(PAIR, {"constraints.co2_cap.kg_per_hour": cap})
        assert (result["co2_kg"], result["total_cost"]) == approx((2 * co2_kg, 2 * cost))


def test_a_cap_on_each_site_holds_under_every_coordination_that_plans():
    example("co2_cap")
    results = hearthgrid.compare(PAIR, {"constraints.co2_cap": {"kg_per_hour": 0.7, "each_site": True, "sites": ["a"]}})
    assert column(results["conventional"], "co2_kg") == approx([1, 1])
    assert column(results["independent"], "co2_kg") == approx([0.7, 0.7])
    for name in ("central", "distributed"):
        assert max(column(results[name], "co2_kg")) <= 0.7 + 1e-6


def test_a_joint_cap_is_never_dropped_silently():
    example("co2_cap")
    capped = PAIR | {"constraints": {"co2_cap": {"kg_per_hour": 1.4}}}
    with pytest.raises(hearthgrid.InputError, match="spans several sites"):
        hearthgrid.run(capped, {"control.coordination": "distributed"})
    results = hearthgrid.compare(capped)
    assert list(results) == ["conventional", "independent", "central"]
    assert any("co2_cap" in note for note in results["independent"].notes)
    assert any("cannot be reached" in note for note in hearthgrid.run(capped, {"communication.loss_rate": 0.5}).notes)
    assert "Did you mean 'a'" in str(mistakes_in(capped, {"constraints.co2_cap.sites": ["aa"]}))


class GasBudget(hearthgrid.Constraint):
    kwh: float

    def initial_state(self, time):
        return {"left_kwh": self.kwh}

    def equations(self, block, t, sites, terms):
        block.left_kwh = hearthgrid.per_step()
        burnt_kwh = terms.step_h * sum(site.gas_kw[t] for site in sites.values())
        block.balance = Constraint(expr=block.left_kwh[t] == block.left_kwh[t - 1] - burnt_kwh)

    def load(self, variables, outlook):
        variables.allow("left_kwh", self.kwh)
        variables.recall("left_kwh", max(0.0, outlook.state["left_kwh"]))

    def next_state(self, state, meters, now):
        return {"left_kwh": state["left_kwh"] - now.step_h * sum(row["gas_kw"] for row in meters.values())}


def test_a_budget_is_carried_from_window_to_window_and_over_checkpoints():
    hearthgrid.register(GasBudget)
    scenario = house(6, control={"horizon": "2h"}, **HOME) | {"constraints": {"gas_budget": {"kwh": 12}}}
    for every in ("6h", "1h"):
        assert hearthgrid.run(scenario, {"control.checkpoint_every": every})["gas_kwh"] == approx(12)


class Wear(hearthgrid.Constraint):
    per_kwh: float

    def equations(self, block, t, sites, terms):
        block.kw = hearthgrid.per_step()
        batteries = [battery for site in sites.values() for battery in site.of_kind("battery")]
        block.total = Constraint(expr=block.kw[t] == sum(battery.discharge_kw[t] for battery in batteries))

    def load(self, variables, outlook):
        variables.allow("kw", float("inf"), cost=self.per_kwh * outlook.step_h)


def test_a_cost_term_on_devices_steers_the_plan_and_stays_out_of_the_bill():
    hearthgrid.register(Wear)
    battery = {"capacity_kwh": 1, "max_kw": 1, "initial_kwh": 0}
    scenario = house(2, tariff={"import_per_kwh": [0.1, 0.3]}, electricity_kw=1, battery=battery)
    low, high = (hearthgrid.run(scenario, {"constraints.wear.per_kwh": limit}) for limit in (0.19, 0.21))
    assert (low["total_cost"], high["total_cost"]) == approx((0.2, 0.4))


def test_a_mistake_in_a_constraint_is_named():
    class Typo(hearthgrid.Constraint):
        def equations(self, block, t, sites, terms):
            block.limit = Constraint(expr=sites["a"].devices["boiler"].heat_kv[t] <= 1)

    hearthgrid.register(Typo)
    with pytest.raises(hearthgrid.PluginError, match=r"The constraint 'typo'.*Did you mean 'heat_kw'"):
        hearthgrid.run(PAIR, {"constraints.typo": {}})


@pytest.mark.slow
def test_the_example_passes_the_conformance_check():
    hearthgrid.check_plugin(example("co2_cap")["Co2Cap"], {"kg_per_hour": 1.5})


@pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
def test_the_objective_weighs_co2_and_leaves_the_cost_real(coordination):
    """The heat pump saves 0.15 kg for 0.025, so it pays from a weight of 1/6 on."""
    for objective, cost, co2_kg in (
        ("cost", 1.2, 4),
        ({"co2": 0.16}, 1.2, 4),
        ({"co2": 0.17}, 1.6, 1.6),
        ("co2", 1.6, 1.6),
    ):
        result = hearthgrid.run(PAIR, {"control.objective": objective, "control.coordination": coordination})
        assert (result["total_cost"], result["co2_kg"], result["cost_carbon_tax"]) == approx(
            (cost, co2_kg, 0), abs=2e-3
        )
        assert result.steps["planned_cost"][0] == approx(cost, abs=2e-3)


def test_weights_count_only_in_proportion_and_a_bound_on_cost_stays_one():
    one, other = (hearthgrid.plan(PAIR, {"control.objective": {"cost": weight, "co2": weight}}) for weight in (1, 8))
    assert_same_run(one, other)
    assert (one["lower_bound"] or 0) <= 1.2 + 1e-9
    assert "both weights" in str(mistakes_in(PAIR, {"control.objective": {"cost": 0}}))
