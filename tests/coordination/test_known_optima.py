"""Plans against the known optima of three streets with synthetic demand."""

from pathlib import Path

import pytest
from pytest import approx

import hearthgrid

OPTIMA = {"star-4": 9.9854, "feeder-6": 15.88934, "star-12": 33.25428}


@pytest.mark.parametrize("case", ["star-4", *(pytest.param(case, marks=pytest.mark.slow) for case in list(OPTIMA)[1:])])
@pytest.mark.parametrize(
    ("coordination", "effort", "tolerance"),
    [("central", "exact", 2e-4), ("central", "fast", 5e-3), ("distributed", "fast", 1e-2)],
)
def test_a_plan_meets_the_known_optimum(case, coordination, effort, tolerance):
    optimum = OPTIMA[case]
    result = hearthgrid.plan(
        Path(__file__).with_name("known_optima") / f"{case}.yaml",
        {"control.coordination": coordination, "control.effort": effort},
    )
    assert result["total_cost"] == approx(optimum, rel=tolerance)
    assert 0.98 * optimum <= result["lower_bound"] <= optimum + 1e-5
    assert 0.98 * optimum <= result.steps["lower_bound"][0] <= optimum + 1e-4
    assert result.shortfalls.empty
    assert result["stored_energy_change_kwh"] >= -1e-6
