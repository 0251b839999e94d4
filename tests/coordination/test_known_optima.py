import json

import pytest
from pytest import approx

import hearthgrid
from support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.parametrize("case", ["star-4", "feeder-6", "star-12"])]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coordination", "effort", "tolerance"),
    [("central", "exact", 2e-4), ("central", "fast", 5e-3), ("distributed", "fast", 1e-2)],
)
def test_a_plan_meets_the_known_optimum(case, coordination, effort, tolerance):
    optimum = json.loads((SHARED / "cases" / "optima.json").read_text())[case]
    result = hearthgrid.plan(
        SHARED / "cases" / f"{case}.yaml", {"control.coordination": coordination, "control.effort": effort}
    )
    assert result["total_cost"] == approx(optimum, rel=tolerance)
    assert 0.98 * optimum <= result["lower_bound"] <= optimum + 1e-5
    assert 0.98 * optimum <= result.steps["lower_bound"][0] <= optimum + 1e-4
    assert result.shortfalls.empty
    assert result["stored_energy_change_kwh"] >= -1e-6
