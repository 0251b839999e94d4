"""The rules, the baseline, the limits and the figures treat a plug-in as they treat a device of ours."""

import numpy as np
from pytest import approx

import hearthgrid
from hearthgrid import Meter, Operation, per_step
from support import BOILER, CHP, column, house

BATTERY = {"capacity_kwh": 6, "max_kw": 3, "initial_kwh": 2}


class Wind(hearthgrid.Device):
    meters = {"kw": Meter(supplies="power")}

    output_kw: hearthgrid.Series = hearthgrid.series_field("kW", forecast="electricity")

    def equations(self, block, t, terms):
        block.kw = per_step()
        return {"power": block.kw[t]}

    def load(self, variables, outlook):
        variables.allow("kw", outlook.series["output_kw"])

    def operate(self, state, setpoints, now):
        kw = self.output_kw.at(now.step)
        return Operation(kw, {"power": 1.0}, lowest_kw=0, highest_kw=kw, reserves={"power": "renewable"})

    def audit(self, state, readings, now):
        yield "its power", readings["kw"], 0, self.output_kw.at(now.step)


def test_wind_does_for_a_home_what_the_same_output_of_pv_does():
    hearthgrid.register(Wind)
    homes = [
        house(4, electricity_kw=1, battery=BATTERY, **{kind: {"output_kw": [3, 3, 0, 0]}}) for kind in ("pv", "wind")
    ]
    sunny, windy = (hearthgrid.compare(home, controllers=["self-consumption", "mpc"]) for home in homes)
    assert column(windy["self-consumption"], "battery_charge_kw") == approx([2, 2, -1, -1])
    assert windy.table.loc["total_cost"].tolist() == approx(sunny.table.loc["total_cost"].tolist())


class Cooler(hearthgrid.Device):
    """It warms by 1 K an hour, and cools by 2 K for each kWh. Left alone, it runs at 1 kW."""

    meters = {"kw": Meter(takes="power"), "inside_c": Meter()}

    max_kw: float = 1.0

    def initial_state(self, time):
        return {"inside_c": -20.0}

    def equations(self, block, t, terms):
        block.on = per_step("setpoint", integer=True)
        return {"power": -block.on[t]}

    def load(self, variables, outlook):
        variables.allow("on", 1)

    def operate(self, state, setpoints, now):
        limits = {"lowest_kw": 0, "highest_kw": 1, "min_load_kw": 1}
        return Operation(setpoints.get("on", 1), {"power": -1.0}, reserves={"power": "flexible load"}, **limits)

    def finish(self, state, operation, now):
        return {"kw": operation.kw, "inside_c": state["inside_c"] + (1 - 2 * operation.kw) * now.step_h}

    def audit(self, state, readings, now):
        yield "its power", readings["kw"], 0, 1


def test_a_load_that_is_on_or_off_is_switched_off_before_demand_goes_unmet():
    hearthgrid.register(Cooler)
    home = house(3, electricity_kw=[0.4, 1, 2.6], cooler=[{}, {}], grid={"max_import_kw": 2.5})
    result = hearthgrid.run(home, {"control.coordination": "conventional"})
    assert (column(result, "cooler_kw"), column(result, "import_kw")) == ([2, 1, 0], approx([2.4, 2, 2.5]))
    assert column(result, "unmet_electricity_kw") == approx([0, 0, 0.1])


def test_a_temperature_is_never_summed_and_has_its_own_axis():
    hearthgrid.register(Cooler)
    homes = {"a": {"cooler": {}}, "b": {"cooler": [{}, {}]}, "c": {}}
    result = hearthgrid.run(house(1) | {"dwellings": homes}, {"control.coordination": "conventional"})
    np.testing.assert_equal(result.sites["cooler_inside_c"].to_numpy(), [-21, np.nan, np.nan])
    assert result.devices["inside_c"].tolist() == [-21] * 3
    figure = hearthgrid.figures(result).dispatch(site="a")
    (curve,) = (trace for trace in figure.data if trace.name == "Cooler" and trace.y[-1] == -21)
    assert figure.layout[curve.yaxis.replace("y", "yaxis")].title.text == "cooler_inside_c"


def test_cooling_that_is_put_off_is_no_saving_if_the_device_says_what_its_state_stands_for():
    home = house(2, cooler={})
    options = {"coordinations": ["conventional", "independent"]}
    hearthgrid.register(Cooler)
    assert any("`inside_c` ends at another value" in note for note in hearthgrid.run(home).notes)
    members = {"__module__": __name__, "stored_electricity_kwh": lambda self, state: -state["inside_c"] / 2}
    hearthgrid.register(type("Cooler", (Cooler,), members))
    results = hearthgrid.compare(home, **options)
    assert results.table.loc["total_cost"].tolist() == approx([0.6, 0])
    assert results.table.loc["adjusted_cost"].tolist() == approx([0.3, 0.3])
    assert results.table.loc["stored_energy_change_kwh"].tolist() == approx([1, -1])
    assert not any("inside_c" in note for note in results["independent"].notes)


def test_a_rule_that_acts_on_the_forecast_sees_the_forecast_of_a_plugin():
    hearthgrid.register(Wind)
    heating = {"chp": CHP, "boiler": BOILER, "tank": {"capacity_kwh": 2}, "controller": "rule-based"}
    home = house(4, electricity_kw=1, battery=BATTERY, wind={"output_kw": [3, 3, 0, 0]}, **heating)
    assert column(hearthgrid.run(home), "battery_charge_kw") == approx([2, 2, -1, -1])
    # Without a past, the forecast is zero at first and then the latest value.
    late = hearthgrid.run(home, {"control.forecast": "yesterday"})
    assert column(late, "battery_charge_kw") == approx([-1, 2, 2, -1])
