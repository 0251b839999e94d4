import dataclasses

import pytest
from pytest import approx

import hearthgrid
from hearthgrid.coordination.trading.messages import Reply

DISTRIBUTED = {"control.coordination": "distributed"}


@pytest.mark.parametrize("limit", [1, 2, 7])
def test_the_iteration_limit_holds_in_every_step(limit):
    overrides = {"time.duration": "3h", "control.max_iterations": limit}
    steps = hearthgrid.run(hearthgrid.generate(4, layout="feeder"), DISTRIBUTED | overrides).steps
    assert steps["iterations"].between(1, limit).all()
    assert (steps["messages"] >= 2 * 5 * (steps["iterations"] + steps["settling_rounds"])).all()
    assert (steps["gap"] / steps["planned_cost"]).between(0.01, 1).all()


def test_a_reply_holds_only_port_schedules_one_cost_a_flag_and_a_label():
    """The import rules keep the coordinator from the agents' code, and this keeps their data out of its post."""
    assert [field.name for field in dataclasses.fields(Reply)] == ["port_kw", "cost", "can_try", "pattern"]


@pytest.mark.parametrize("layout", ["star", "feeder"])
def test_closed_loop_cost_is_near_central_and_below_independent(layout):
    overrides = {"time.step": "1h", "control.terminal": "restore", "control.horizon": "12h"}
    cost = hearthgrid.compare(hearthgrid.generate(8, layout=layout, seed=1), overrides).table.loc["adjusted_cost"]
    assert cost["distributed"] == approx(cost["central"], rel=0.01)
    assert cost["distributed"] < cost["independent"] < cost["conventional"]


@pytest.mark.parametrize(("step", "duration"), [("5min", "6h"), ("60min", "24h")])
def test_the_penalty_needs_no_tuning_for_the_length_of_a_step(step, duration):
    overrides = {"time.start": "2025-01-15 14:00", "time.step": step, "time.duration": duration}
    scenario = hearthgrid.load_scenario(
        hearthgrid.generate(4, layout="feeder"), overrides | {"control.terminal": "restore"}
    )
    result = hearthgrid.plan(scenario, DISTRIBUTED)
    assert result["total_cost"] == approx(hearthgrid.plan(scenario)["total_cost"], rel=0.01)
    assert result.shortfalls.empty
