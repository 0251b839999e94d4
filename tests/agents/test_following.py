"""Stores take up a forecast's error within the step, and no plan sees that error."""

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import hearthgrid
from support import BOILER, CHP, SHARED, column, house, needs_shared, seeds, street, surprise, todays_street

COORDINATIONS = pytest.mark.parametrize("coordination", ["independent", "central", "distributed"])
JOINT = pytest.mark.parametrize("coordination", ["central", "distributed"])
BATTERY = {"capacity_kwh": 10, "max_kw": 5, "initial_kwh": 5}
LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
UNSURE = {"forecast": "yesterday", "terminal": "value", "effort": "fast", "horizon": "6h"}
SOLD = {"export_per_kwh": 0.05}
CAR = {"capacity_kwh": 40, "max_kw": 5, "arrival": "18:00", "departure": "08:00", "trip_kwh": 10, "initial_kwh": 30}


def net_import(result, site="a"):
    return np.subtract(column(result, "import_kw", site), column(result, "export_kw", site)).tolist()


def behind_a_hub(steps, homes, *, hub=None, loss=0.0, control=None, **rest):
    homes = {name: home | {"grid": False} for name, home in homes.items()}
    lines = [{"from": "hub", "to": name, "loss": loss} for name in homes]
    hubs = {"hub": {"grid": True} | (hub or {})}
    return street(steps, homes, hubs=hubs, lines=lines, control=UNSURE | (control or {}), **{"tariff": SOLD} | rest)


@pytest.mark.parametrize("controller", ["mpc", "scenario-mpc", "tree-mpc"])
@COORDINATIONS
def test_a_battery_covers_an_unforeseen_deficit_and_stores_an_unforeseen_surplus(coordination, controller):
    home = {"electricity_kw": surprise(0.5, [3, 0.5, 0.5]), "pv": {"output_kw": surprise(0, [0, 2.5, 0])}}
    control = UNSURE | {"coordination": coordination, "controller": controller, "history": "14d"}
    scenario = house(3, tariff=SOLD, control=control, battery=LOSSY, **home)
    assert column(hearthgrid.run(scenario), "battery_charge_kw") == approx([-3, 2, -0.5])


def test_with_battery_follows_plan_the_grid_takes_the_error():
    control = UNSURE | {"battery_follows": "plan"}
    scenario = house(2, tariff=SOLD, control=control, battery=LOSSY, electricity_kw=surprise(0.5, [3, 0.1]))
    assert net_import(hearthgrid.run(scenario)) == approx([2.5, -0.4])


def test_energy_that_is_needed_for_dearer_hours_is_kept():
    tariff = {"import_per_kwh": [0.2, 0.5, 0.5]}
    scenario = house(3, tariff=tariff, control=UNSURE, battery=LOSSY, electricity_kw=surprise(3, [4, 3, 3]))
    assert net_import(hearthgrid.run(scenario))[1:] == approx([0, 0])


def test_a_surplus_is_sold_where_that_pays_more_than_storing_it():
    tariff = {"import_per_kwh": [0.6, 0.2, 0.2], "export_per_kwh": [0.5, 0.05, 0.05]}
    empty = LOSSY | {"initial_kwh": 0}
    scenario = house(3, tariff=tariff, control=UNSURE, battery=empty, pv={"output_kw": surprise(0, [2, 2, 0])})
    assert net_import(hearthgrid.run(scenario))[:2] == approx([-2, 0])


@pytest.mark.parametrize("terminal", ["restore", "value", "free"])
@pytest.mark.parametrize("hour", [1, 2, 3, 4])
def test_an_unforeseen_hour_does_not_set_the_months_peak(terminal, hour):
    home = {"electricity_kw": [5 if step == hour else 1 for step in range(6)], "grid": {"initial_peak_kw": 1}}
    control = UNSURE | {"terminal": terminal}
    full = BATTERY | {"initial_kwh": 10}
    result = hearthgrid.run(house(6, tariff=SOLD | {"peak_per_kw_month": 4.5}, control=control, battery=full, **home))
    assert result["cost_peak"] == approx(0, abs=1e-6)


def test_a_battery_gives_what_it_would_rather_keep_to_spare_a_limit():
    home = {"electricity_kw": surprise(2, [4.5, 2, 2]), "grid": {"max_import_kw": 3, "may_overload": True}}
    battery = BATTERY | {"initial_kwh": 3}
    result = hearthgrid.run(
        house(3, tariff={"import_per_kwh": [0.1, 0.5, 0.5]}, control=UNSURE, battery=battery, **home)
    )
    assert (column(result, "battery_charge_kw")[0], result["overload_kwh"]) == approx((-1.5, 0))


@pytest.mark.parametrize("loss", [0.0, 0.03])
@JOINT
def test_a_neighbours_battery_follows_the_shared_connection(coordination, loss):
    sunny = {"electricity_kw": surprise(0.5, [2, 0.5]), "pv": {"output_kw": surprise(0, [0, 2.5])}}
    homes = {"a": sunny, "b": {"battery": LOSSY}}
    result = hearthgrid.run(behind_a_hub(2, homes, loss=loss, control={"coordination": coordination}))
    assert net_import(result, "hub") == approx([0, 0], abs=1e-5)
    assert column(result, "battery_charge_kw", "b") == approx([-2 / (1 - loss) ** 2, 2 * (1 - loss) ** 2], abs=1e-5)


@JOINT
def test_a_hubs_battery_follows_too(coordination):
    homes = {"a": {"electricity_kw": surprise(0.5, [2, 0.1])}}
    scenario = behind_a_hub(2, homes, hub={"battery": LOSSY}, control={"coordination": coordination})
    assert column(hearthgrid.run(scenario), "battery_charge_kw", "hub") == approx([-2, -0.1], abs=1e-5)


def test_under_independent_control_a_battery_follows_its_own_meter_only():
    homes = {"a": {"electricity_kw": surprise(0.5, [2])}, "b": {"battery": LOSSY, "electricity_kw": surprise(0.5, [1])}}
    result = hearthgrid.run(behind_a_hub(1, homes, control={"coordination": "independent"}))
    assert column(result, "battery_charge_kw", "b") == approx([-1])


def test_a_full_line_limits_what_a_battery_takes():
    homes = {"a": {"pv": {"output_kw": surprise(0, [3])}}, "b": {"battery": LOSSY}}
    result = hearthgrid.run(behind_a_hub(1, homes), {"lines.1.max_kw": 1})
    assert (column(result, "battery_charge_kw", "b"), net_import(result, "hub")) == (approx([1]), approx([-2]))


@pytest.mark.parametrize("export_kw", [0, 10])
def test_sunshine_that_a_distributed_plan_holds_back_is_stored_before_it_is_sold_or_curtailed(export_kw):
    rng = np.random.default_rng(1)
    homes = {name: {"electricity_kw": rng.random(30), "pv": {"output_kw": 2 * rng.random(30)}} for name in "ac"}
    homes["b"] = {"battery": LOSSY | {"capacity_kwh": 100, "initial_kwh": 0}}
    hub = {"grid": {"max_export_kw": export_kw}}
    control = {"coordination": "distributed"}
    result = hearthgrid.run(behind_a_hub(30, homes, hub=hub, control=control))
    assert result["export_kwh"] + result["pv_curtailed_kwh"] == approx(0, abs=0.05)


def test_a_car_at_home_takes_a_surplus_and_one_that_is_away_does_not():
    sun = {"output_kw": surprise(0, [2, 0, 0, 2])}
    car = CAR | {"departure": "03:00", "initial_kwh": 35}
    result = hearthgrid.run(house(4, tariff=SOLD, control=UNSURE, ev=car, pv=sun))
    assert column(result, "ev_charge_kw") == approx([2, 0, 3, 0])


def test_a_car_is_ready_in_time_though_the_sun_stays_away():
    sun = {"output_kw": surprise(4, [0, 0, 0, 0])}
    car = CAR | {"departure": "03:00", "initial_kwh": 28}
    result = hearthgrid.run(house(4, tariff=SOLD, control=UNSURE, ev=car, pv=sun))
    assert column(result, "ev_charge_kw") == approx([2, 5, 5, 0])


def test_under_a_limit_a_car_charges_early_so_that_it_can_catch_up():
    home = {"electricity_kw": surprise(0, [0, 0, 3, 0]), "grid": {"max_import_kw": 5}}
    result = hearthgrid.run(house(4, control=UNSURE, ev=CAR | {"departure": "03:00"}, **home))
    assert column(result, "ev_charge_kw") == approx([5, 5, 0, 0])


def test_a_heat_pump_puts_a_surplus_into_its_tank_until_that_is_full():
    home = {"heat_kw": 3, "heat_pump": {"max_kw": 4, "cop": 3}, "tank": {"capacity_kwh": 6, "initial_kwh": 0}}
    result = hearthgrid.run(house(3, tariff=SOLD, control=UNSURE, pv={"output_kw": surprise(0, [3.5, 0, 0])}, **home))
    assert column(result, "tank_kwh") == approx([6, 3, 0])
    assert net_import(result) == approx([-0.5, 0, 0])


def test_a_surplus_is_stored_at_once_though_the_forecast_promises_more_later():
    sun_kw = [0] * 8 + [3] * 8 + [0] * 16 + [3] * 4 + [0] * 12
    home = {"electricity_kw": {"daily": [0, 0, 0, 1]}, "pv": {"output_kw": sun_kw}}
    battery = {"capacity_kwh": 6, "max_kw": 3, "initial_kwh": 0}
    control = UNSURE | {"horizon": "24h"}
    result = hearthgrid.run(house(48, tariff={"export_per_kwh": 0.08}, control=control, battery=battery, **home))
    assert (result["total_cost"], result["import_kwh"]) == approx((-(36 - 12) * 0.08, 0))


@pytest.mark.parametrize("neighbours_controller", ["mpc", "self-consumption", "electricity-led"])
@COORDINATIONS
def test_plans_commitments_and_trades_do_not_see_the_present_step(coordination, neighbours_controller):
    def first_step(demand_kw):
        home = {"electricity_kw": surprise(1, [demand_kw, 1, 1]), "heat_kw": 3, "boiler": BOILER, "chp": CHP}
        homes = {"a": home | {"battery": LOSSY}, "b": home | {"battery": LOSSY, "controller": neighbours_controller}}
        homes["c"] = {"heat_kw": 1, "boiler": BOILER}
        pipes = [{"from": "a", "to": "c"}]
        result = hearthgrid.run(behind_a_hub(3, homes, pipes=pipes, control={"coordination": coordination}))
        return result.steps["planned_cost"][0], column(result, "chp_kw")[0], column(result, "to_pipes_kw")[0]

    assert first_step(0.1) == approx(first_step(12), abs=1e-9)


@settings(max_examples=8)
@given(seed=seeds)
def test_at_flat_prices_mpc_is_as_good_as_self_consumption_which_is_optimal_there(seed):
    rng = np.random.default_rng(seed)
    hours = np.arange(72)
    sun_kw = np.maximum(0, np.sin((hours - 6) * np.pi / 12)) * rng.uniform(0, 5, 3).repeat(24) * rng.random(72)
    home = {"electricity_kw": rng.exponential(0.7, 72), "pv": {"output_kw": sun_kw}}
    battery = (LOSSY if seed % 2 else BATTERY) | {"capacity_kwh": float(rng.uniform(5, 15))}
    control = UNSURE | {"horizon": int(rng.choice([1, 6, 24]))}
    runs = hearthgrid.compare(
        house(72, tariff=SOLD, control=control, battery=battery, **home), controllers=["self-consumption", "mpc"]
    )
    assert net_import(runs["mpc"]) == approx(net_import(runs["self-consumption"]), abs=1e-5)


@COORDINATIONS
@settings(max_examples=6)
@given(seed=seeds)
def test_any_street_passes_the_audit_while_its_stores_follow(coordination, seed):
    control = {"control.forecast": "yesterday", "control.coordination": coordination}
    rows = hearthgrid.run(todays_street(seed, harsh=bool(seed % 2)), control).sites.sum(numeric_only=True)
    supplied_kw = rows[["import_kw", "chp_kw", "pv_kw", "unmet_electricity_kw"]].sum()
    uses = ["electricity_kw", "export_kw", "heat_pump_kw", "battery_charge_kw", "ev_charge_kw", "to_lines_kw"]
    assert supplied_kw == approx(rows[uses].sum() + rows["dumped_electricity_kw"], abs=1e-4)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("case", "most"), [("solar-home", 0.515 * 30), ("citylearn-17", 1010), ("citylearn-street", 670)]
)
def test_mpc_beats_self_consumption_on_the_public_benchmarks(case, most):
    assert hearthgrid.run(SHARED / "cases" / f"{case}.yaml", workers=1)["total_cost"] <= most
