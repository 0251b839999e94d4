"""The compiled simplex method, against HiGHS."""

import numpy as np
from hypothesis import given, settings
from pytest import approx

from hearthgrid.core.solving.highs import WarmLp
from hearthgrid.core.solving.program import Part, Program
from hearthgrid.core.solving.simplex.small_lp import SmallLp
from hearthgrid.core.solving.stencil import Stencil
from support import seeds

VARIABLES = 7
ROWS = 3
STEPS = 6


def random_program(rng):
    """Each row has two variables of its own with opposite signs, as a site's balances have their slacks."""
    entries = [(row, 2 * row + side, 0, 1.0 - 2 * side) for row in range(ROWS) for side in (0, 1)]
    entries += [(rng.integers(ROWS), rng.integers(VARIABLES), lag, rng.uniform(0.2, 0.8)) for lag in (0, 0, 1, 1, 2)]
    totals = rng.integers(-2, 3, ROWS).astype(float)
    is_equation = rng.random(ROWS) < 0.7
    names = tuple(map(str, range(VARIABLES))), tuple(map(str, range(ROWS)))
    kinds = (False,) * VARIABLES, (None,) * VARIABLES, ()
    stencil = Stencil(
        *names, *kinds, *map(np.array, zip(*entries, strict=True)), np.where(is_equation, totals, -np.inf), totals
    )
    return Program({"part": Part(stencil)}, STEPS)


@settings(max_examples=60)
@given(seeds)
def test_it_finds_the_optimum_of_highs_in_window_after_window(seed):
    """Whole numbers make the programs degenerate, and some have no solution."""
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    now = 0
    ours = SmallLp(program, 0.3)
    highs = WarmLp(program, 0.3)
    for _ in range(8):
        now += int(rng.integers(0, 3))
        program.open_window(now, int(rng.integers(STEPS - 2, STEPS + 1)))
        shape = program.cost.shape
        ours.purpose = rng.integers(2)
        upper = rng.choice([0.0, 1.0, 4.0, np.inf], shape, p=[0.03, 0.07, 0.5, 0.4])
        lower = rng.choice([0.0, -1.0], shape)
        cost = rng.integers(-3, 4, shape).astype(float)
        cost[upper == np.inf] = np.abs(cost[upper == np.inf])
        found, expected = (lp.solve(cost, lower, upper) for lp in (ours, highs))
        assert (found is None) == (expected is None)
        if found:
            assert type(found._duals) is not type(expected._duals), "it fell back on HiGHS"
            assert found.objective == approx(expected.objective, abs=1e-6)
            by_columns = program.matrix.T @ found.row_prices.ravel()
            assert found.reduced_costs.ravel() == approx(cost.ravel() - by_columns, abs=1e-6)
            assert found.row_price(1, 2) == found.row_prices[1, 2]
