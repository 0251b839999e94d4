"""Devices of a user's own, tried through the public names."""

import json
from typing import Any

import numpy as np
import pytest
from pyomo.environ import Constraint, Var
from pytest import approx

import hearthgrid
from hearthgrid import Meter, Operation, per_step
from hearthgrid.core import registry
from support import BOILER, assert_same_run, column, example, house, mistakes_in, street

COORDINATIONS = ["conventional", "independent", "central", "distributed"]


def workshop(prices, demand_kw, **electrolyser):
    return house(
        len(prices),
        tariff={"import_per_kwh": prices},
        electrolyser={"max_kw": 4, "efficiency": 0.5, **electrolyser},
        hydrogen_store={"capacity_kwh": 3, "initial_kwh": 0},
        refuelling={"demand_kw": demand_kw},
    )


@pytest.mark.parametrize("effort", ["exact", "fast"])
def test_the_electrolyser_runs_in_the_cheap_hours_and_keeps_its_lowest_load(effort):
    """2.5 kWh of hydrogen take 5 of power: 4 at 0.1, and 1 at 0.2. With a lowest load of 2, it is 3 and 2."""
    example("electrolyser")
    for min_kw, power_kw, cost in ((0, [4, 1, 0], 0.6), (2, [3, 2, 0], 0.7)):
        result = hearthgrid.run(workshop([0.1, 0.2, 0.5], [0, 0, 2.5], min_kw=min_kw), {"control.effort": effort})
        assert (column(result, "electrolyser_kw"), result["total_cost"]) == (approx(power_kw), approx(cost))
        assert column(result, "hydrogen_store_kwh") == approx([power_kw[0] / 2, 2.5, 0])


def test_hydrogen_that_cannot_be_made_is_reported_as_unmet():
    example("electrolyser")
    result = hearthgrid.run(workshop([0.1, 0.1], [0, 5]))
    assert result["unmet_hydrogen_kwh"] == approx(1)
    assert result.shortfalls[["site", "kind"]].to_numpy().tolist() == [["a", "unmet_hydrogen"]]


def test_the_example_works_under_all_coordinations_and_its_folder_opens_without_it(tmp_path, monkeypatch):
    scenario = example("electrolyser")["SCENARIO"]
    results = hearthgrid.compare(scenario, {"time.duration": "12h", "control.horizon": "12h"}, out=tmp_path)
    for result in results.values():
        workshop = result.sites.query("site == 'workshop'")
        stored_kwh = workshop["hydrogen_store_kwh"].iloc[-1] - 8 * (result["coordination"] != "conventional")
        assert 0.65 * result["electrolyser_kwh"] == approx(6 + stored_kwh)
        assert result.shortfalls.empty
    costs = results.table.loc["total_cost"]
    assert costs["central"] <= costs["distributed"] + 1e-6 < costs["independent"] < costs["conventional"]
    assert any("hydrogen_store" in note for note in results["conventional"].notes)

    monkeypatch.setattr(registry, "_plugged_in", {})
    stored = hearthgrid.load_results(tmp_path)
    assert_same_run(stored["central"], results["central"])
    assert set(stored["central"].devices["device"]) == {"electrolyser", "hydrogen_store", "refuelling", "pv"}
    page = hearthgrid.report(tmp_path).read_text(encoding="utf-8")
    assert "Electrolyser" in page and "Hydrogen store" in page
    with pytest.raises(hearthgrid.InputError, match="electrolyser"):
        hearthgrid.run(stored["central"].scenario)


class StoppedError(Exception):
    pass


def stop_after(steps):
    def progress(_, done, __):
        if done > steps:
            raise StoppedError

    return progress


@pytest.mark.parametrize("coordination", COORDINATIONS)
def test_the_example_resumes(coordination, tmp_path):
    changes = {"time.duration": "9h", "control.horizon": "6h", "control.checkpoint_every": "3h"}
    scenario = hearthgrid.load_scenario(
        example("electrolyser")["SCENARIO"], changes | {"control.coordination": coordination}
    )
    with pytest.raises(StoppedError):
        hearthgrid.run(scenario, out=tmp_path, progress=stop_after(4))
    done = []
    resumed = hearthgrid.run(scenario, out=tmp_path, resume=True, progress=lambda _, step, __: done.append(step))
    assert min(done) >= 3
    assert_same_run(resumed, hearthgrid.run(scenario))


def test_a_run_is_not_resumed_with_other_code_or_other_defaults(tmp_path):
    scenario = HEATED | {"control": HEATED["control"] | {"checkpoint_every": "1h"}}
    hearthgrid.register(heater_with())
    with pytest.raises(StoppedError):
        hearthgrid.run(scenario, out=tmp_path, progress=stop_after(1))
    for members in ({"running_cost": lambda *_: None}, {"__annotations__": {"max_kw": float}, "max_kw": 1.0}):
        hearthgrid.register(heater_with(**members))
        with pytest.raises(hearthgrid.InputError, match="the code of the device heater"):
            hearthgrid.run(scenario, out=tmp_path, resume=True)
    hearthgrid.register(heater_with())
    assert hearthgrid.run(scenario, out=tmp_path, resume=True)["steps"] == 2


def test_a_sweep_varies_a_plugins_key():
    example("electrolyser")
    sweep = hearthgrid.sweep(
        workshop([0.1, 0.2, 0.5], [0, 0, 2.5]), {"dwellings.a.electrolyser.min_kw": [0, 2]}, workers=1
    )
    assert sweep.table["total_cost"].tolist() == approx([0.6, 0.7])


@pytest.mark.slow
def test_a_plugin_with_a_price_is_sized():
    """The store is worth 0.4 * 2 a day for each kWh, up to the 3 kWh that the dear hours need."""
    example("electrolyser")
    home = workshop([0.1] * 12 + [0.5] * 12, [0] * 12 + [0.25] * 12)
    sizing = hearthgrid.size(home, {"sizing": {"repeat": True, "hydrogen_store": {"cost_per_kwh": 100}}})
    assert sizing.sizes["size"].tolist() == approx([3], rel=0.05)
    assert sizing["yearly_saving"] == approx(365 * 3 * 0.8, rel=0.01)


def hydrogen_street(seed):
    rng = np.random.default_rng(seed)
    steps = 8

    def home():
        return {
            "electricity_kw": rng.uniform(0, 2, steps).tolist(),
            "pv": {"output_kw": rng.uniform(0, 5, steps).tolist()},
            "electrolyser": {"max_kw": 5, "min_kw": rng.uniform(1, 4)},
            "hydrogen_store": {"capacity_kwh": rng.uniform(4, 8), "initial_kwh": 1},
            "refuelling": {"demand_kw": rng.uniform(0, 2.5, steps).tolist()},
        }

    tariff = {"import_per_kwh": rng.uniform(0.15, 0.45, steps).tolist(), "export_per_kwh": 0.04}
    lines = [{"from": "a", "to": name, "loss": 0.02} for name in "bc"]
    return street(steps, {name: home() for name in "abc"}, tariff=tariff, lines=lines)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_general_search_comes_close_to_branch_and_bound_under_admm_too(seed):
    example("electrolyser")
    scenario = hearthgrid.load_scenario(hydrogen_street(seed))
    exact, fast, admm, alone = (
        hearthgrid.plan(scenario, {"control.effort": effort, "control.coordination": coordination})
        for effort, coordination in zip(
            ["exact", "fast", "fast", "exact"], ["central", "central", "distributed", "independent"], strict=True
        )
    )
    gain = alone["total_cost"] - exact["total_cost"]
    for result, share in ((fast, 0.02), (admm, 0.1)):
        assert result.shortfalls.empty
        assert -1e-6 <= result["total_cost"] - exact["total_cost"] <= share * gain


class Heater(hearthgrid.Device):
    meters = {"kw": Meter(takes="power"), "heat_kw": Meter(supplies="heat")}

    max_kw: float = 2.0
    wear_per_kwh: float = 0.01

    def equations(self, block, t, terms):
        block.kw = per_step("setpoint")
        return {"power": -block.kw[t], "heat": block.kw[t]}

    def load(self, variables, outlook):
        variables.allow("kw", self.max_kw, cost=self.wear_per_kwh * outlook.step_h)

    def operate(self, state, setpoints, now):
        return Operation(setpoints.get("kw", 0.0), {"power": -1, "heat": 1}, lowest_kw=0, highest_kw=self.max_kw)

    def audit(self, state, readings, now):
        yield "its power", readings["kw"], 0, self.max_kw
        yield "its heat", readings["heat_kw"], readings["kw"], readings["kw"]

    def running_cost(self, readings, step_h):
        return self.wear_per_kwh * readings["kw"] * step_h


HEATED = house(2, tariff={"import_per_kwh": [0.05, 0.07]}, heat_kw=3, boiler=BOILER, heater={})


def test_a_device_has_its_own_cost_and_takes_set_points_from_a_controller():
    """Heat from the boiler costs 0.075, and from the heater 0.06 and then 0.08."""
    hearthgrid.register(Heater)
    result = hearthgrid.run(HEATED)
    assert column(result, "heater_kw") == approx([2, 0])
    assert (result["cost_heater"], result["total_cost"]) == approx((0.02, 0.12 + 4 * 0.075))
    assert json.dumps(result.to_dict())
    steady = hearthgrid.run(HEATED, controllers={"a": lambda _: hearthgrid.Setpoints(devices={"heater": {"kw": 9}})})
    assert column(steady, "heater_kw") == [2, 2]


def test_keys_of_a_device_are_checked_like_any_other():
    assert "register" in mistakes_in(house(1, sauna={"max_kw": 2}))["dwellings.a.sauna"]
    hearthgrid.register(Heater)
    assert "Did you mean 'max_kw'" in mistakes_in(HEATED, {"dwellings.a.heater.max_kv": 1})["dwellings.a.heater.max_kv"]


def heater_with(**members: Any):
    return type("Heater", (Heater,), {"__module__": __name__, **members})


def not_linear(self, block, t, terms):
    flows = Heater.equations(self, block, t, terms)
    block.squared = Constraint(expr=block.kw[t] ** 2 <= 4)
    return flows


def with_pyomos_var(self, block, t, terms):
    block.spare = Var()
    return Heater.equations(self, block, t, terms)


def looks_back(self, block, t, terms):
    flows = Heater.equations(self, block, t, terms)
    block.ramp = Constraint(expr=block.kw[t] <= block.kw[t - 1] + 1)
    return flows


def operating(per_kw, highest_kw=2.0, **options):
    return lambda _, __, asked, ___: Operation(
        asked.get("kw", 0), per_kw, lowest_kw=0, highest_kw=highest_kw, **options
    )


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"meters": {}}, "no meter"),
        ({"meters": {"kw": Meter(takes="electricity")}}, "is 'power'"),
        ({"load": lambda self, variables: None}, r"load\(self, variables, outlook\)"),
        ({"equations": lambda *_: None}, "returns NoneType from `equations`"),
        ({"equations": not_linear}, "`squared`, which is not linear"),
        ({"equations": with_pyomos_var}, "per_step"),
        ({"equations": looks_back}, r"variables.recall\('kw'"),
        ({"load": lambda *_: None}, "'kw' no bounds"),
        ({"load": lambda self, variables, _: variables.allow("kv", 1)}, "no variable 'kv'"),
        ({"load": lambda self, variables, _: variables.allow("kw", [1, 2, 3])}, "window's 2 steps"),
        ({"load": lambda self, *_: 1 / 0}, r"test_devices.py, line \d+\). ZeroDivisionError"),
        ({"operate": lambda *_: 3}, "not a hearthgrid.Operation"),
        ({"operate": operating({"power": -1})}, "meter on 'heat', but no flow"),
        ({"operate": operating({"power": -1, "heat": 1}, reserves={"heat": "bakup"})}, "Did you mean 'backup'"),
        ({"operate": operating({"power": -1, "heat": 1.1})}, "fails the audit for a at 2025-01-15 00:00 UTC: its heat"),
        ({"running_cost": lambda self, readings, _: readings["kw"].sum()}, "must return an array"),
        ({"equations": lambda self, block, t, _: Heater.equations(self, block, t + 1, None)}, "by a later step"),
        ({"audit": lambda *_: None}, "must yield"),
        ({"initial_state": lambda *_: {"hours": 0}}, "no value for 'hours'"),
    ],
)
def test_a_mistake_in_a_device_is_named(members, words):
    with pytest.raises(hearthgrid.PluginError, match=f"(?s)The device 'heater'.*{words}"):
        hearthgrid.register(heater_with(**members))
        hearthgrid.run(HEATED)


def test_a_name_of_ours_cannot_be_taken():
    for kind in ("battery", "grid", "heat_kw"):
        with pytest.raises(hearthgrid.PluginError, match="itself uses the name"):
            hearthgrid.register(heater_with(kind=kind))


def test_the_conformance_check_passes_a_sound_device():
    hearthgrid.check_plugin(Heater)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"running_cost": lambda self, readings, step_h: 9 * readings["kw"]}, "but the plant pays"),
        ({"operate": operating({"power": -1, "heat": 1}, highest_kw=50)}, "fails the audit"),
        (
            {"audit": lambda self, state, readings, now: [("its power", readings["kw"], 0, 2)]},
            "accepts .* heater_heat_kw",
        ),
    ],
)
@pytest.mark.slow
def test_the_conformance_check_finds_what_a_run_would_not(members, words):
    with pytest.raises(hearthgrid.PluginError, match=words):
        hearthgrid.check_plugin(heater_with(**members))
