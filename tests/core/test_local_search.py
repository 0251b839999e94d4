import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearthgrid.core.solving.local_search import Switchable

STEPS = 7


def runs_of(pattern, is_on, age):
    return [(state, len(list(run))) for state, run in itertools.groupby([int(is_on)] * age + list(pattern))]


@given(st.booleans(), st.integers(1, 4), st.integers(1, 3), st.integers(1, 3), st.integers(0, 10**6))
def test_moves_keep_the_minimum_times_and_include_every_valid_single_flip(is_on, age, down, up, pick):
    def is_valid(pattern):
        return all(length >= (down, up)[state] for state, length in runs_of(pattern, is_on, age)[:-1])

    valid = [pattern for pattern in itertools.product((0, 1), repeat=STEPS) if is_valid(pattern)]
    present = np.array(valid[pick % len(valid)])
    unit = Switchable(0, is_on, age, (down, up), 0, np.zeros(STEPS), np.zeros(STEPS), None)
    reached = set()
    for state, start, stop, old_start, old_stop, changed in unit.moves(present).T:
        moved = present.copy()
        moved[old_start:old_stop] = state
        moved[start:stop] = 1 - state
        assert is_valid(moved)
        assert changed == (moved != present).sum()
        reached.add(tuple(moved))
    assert reached >= {pattern for pattern in valid if (pattern != present).sum() == 1}


def test_a_pattern_costs_its_starts_its_warming_and_its_producing_steps():
    margins = np.array([1.0, 2, 4, 8, 16, 32, 64])
    unit = Switchable(0, False, 9, (1, 1), 1, np.full(STEPS, 1000.0), np.full(STEPS, 0.5), None)
    cost = unit.cost_of(np.array([1, 1, 1, 0, 0, 1, 1]), unit.switching_costs(margins))
    assert cost == pytest.approx(2 * 1000.5 + 2 + 4 + 64)
