"""Improves an on/off pattern by moving, adding and dropping runs.

Every pattern that is tried is priced by a linear program. Its marginal prices then give a lower bound on the
cost of every other pattern (a Benders cut), so most moves are ruled out without being tried.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.core.highs import LpSolution
from hearthgrid.core.series import Floats, Ints

_LEAST_GAIN = 1e-4
_FARTHEST_STEPS = 48


@dataclass(frozen=True)
class Switchable:
    """A unit in one window. `row` is its line in a pattern, and `least_steps` how long it stays off and on.

    `switching_costs(solution)[state, step]` is what it costs, at that solution's prices, to switch to a state
    in a step. The costs of a pattern's switches add up to its own, if a last run is closed after the last step.
    """

    row: int
    is_on: bool
    steps_since_switch: int
    least_steps: tuple[int, int]
    switching_costs: Callable[[LpSolution], Floats]

    def _switches(self, on: Floats) -> list[int]:
        return list(np.flatnonzero(np.diff(on, prepend=self.is_on)))

    def cost_of(self, on: Floats, costs: Floats) -> Floats:
        closed = np.append(on, 0).astype(np.int64)
        switches = self._switches(closed)
        return np.asarray(costs[..., closed[switches], switches].sum(axis=-1))

    def moves(self, on: Floats) -> Ints:
        """Columns of (state, start, stop, old start, old stop, steps changed), all within the minimum times.

        A move fills the old stretch with `state`, and then puts the other state from start to stop.
        """
        end = len(on)
        switches = [-self.steps_since_switch, *self._switches(on), end, end, end]
        found = []
        for index, since in enumerate(switches[:-3]):
            state = (self.is_on + index) % 2
            choices = [(end, end, switches[index + 1])]
            if switches[index + 1] < end:
                choices.append((switches[index + 1], switches[index + 2], switches[index + 3]))
                found.append(np.array([[state, end, end, *choices[1][:2], choices[1][1] - choices[1][0]]]).T)
            for old_start, old_stop, until in choices:
                starts = np.arange(max(0, since + self.least_steps[state]), until)
                lengths = np.arange(1, min(until, _FARTHEST_STEPS) + 1)
                far = np.arange(old_stop - 4, old_stop + 5) if until > _FARTHEST_STEPS else lengths[:0]
                start = np.concatenate([starts.repeat(len(lengths)), starts.repeat(len(far))])
                stop = np.concatenate([np.add.outer(starts, lengths).ravel(), np.tile(far, len(starts))])
                overlap = np.maximum(0, np.minimum(stop, old_stop) - np.maximum(start, old_start))
                changed = stop - start + old_stop - old_start - 2 * overlap
                is_valid = (
                    (start < stop)
                    & (stop <= until)
                    & ((stop - start >= self.least_steps[1 - state]) | (stop == end))
                    & ((until - stop >= self.least_steps[state]) | (until == end))
                    & (changed > 0)
                )
                columns = np.broadcast_arrays(state, start, stop, old_start, old_stop, changed)
                found.append(np.array(columns)[:, is_valid])
        return np.concatenate(found, axis=1)


def _change_in_cost(costs: Floats, moves: Ints) -> Floats:
    state, start, stop, old_start, old_stop, _ = moves
    added = costs[:, 1 - state, start] + costs[:, state, stop]
    return np.asarray(added - costs[:, 1 - state, old_start] - costs[:, state, old_stop])


class LocalSearch:
    """The search in one window. It learns from every solution that it is shown."""

    def __init__(self, units: Sequence[Switchable], price: Callable[[Floats], LpSolution | None]) -> None:
        self._units, self._price = units, price
        self._costs: list[Floats] = []
        self._constants: list[float] = []

    def learn(self, pattern: Floats, solution: LpSolution) -> None:
        costs = np.array([unit.switching_costs(solution) for unit in self._units])
        own = sum(unit.cost_of(pattern[unit.row], cost) for unit, cost in zip(self._units, costs, strict=True))
        self._costs.append(costs)
        self._constants.append(solution.objective - float(own))

    def descend(self, pattern: Floats, best: LpSolution, tries: int) -> LpSolution:
        """Try the most promising small move, keep it if it is cheaper, and repeat until none promises a gain."""
        moves = [unit.moves(pattern[unit.row]) for unit in self._units]
        bounds, cuts_used = [np.full(own.shape[1], -np.inf) for own in moves], 0
        for _ in range(tries):
            self._tighten(pattern, moves, bounds, cuts_used)
            cuts_used = len(self._constants)
            least_gain = _LEAST_GAIN * abs(best.objective) + 1e-12
            # Bounds flatter large moves, so small ones go first.
            promise = [
                np.where(best.objective - bound > least_gain, (best.objective - bound) / own[5] ** 2, 0.0)
                for own, bound in zip(moves, bounds, strict=True)
            ]
            unit = int(np.argmax([own.max(initial=0.0) for own in promise]))
            if not promise[unit].any():
                break
            move = promise[unit].argmax()
            bounds[unit][move] = np.inf
            state, start, stop, old_start, old_stop, _ = moves[unit][:, move]
            moved, row = pattern.copy(), self._units[unit].row
            moved[row, old_start:old_stop] = state
            moved[row, start:stop] = 1 - state
            if (solution := self._price(moved)) is None:
                continue
            self.learn(moved, solution)
            if solution.objective < best.objective - 1e-3 * least_gain:
                pattern, best = moved, solution
                moves[unit] = self._units[unit].moves(pattern[row])
                bounds, cuts_used = [np.full(own.shape[1], -np.inf) for own in moves], 0
        return best

    def _tighten(self, pattern: Floats, moves: list[Ints], bounds: list[Floats], first_cut: int) -> None:
        if first_cut == len(self._constants):
            return
        by_unit = np.stack(self._costs[first_cut:], axis=1)
        present = np.array(self._constants[first_cut:])
        for unit, costs in zip(self._units, by_unit, strict=True):
            present += unit.cost_of(pattern[unit.row], costs)
        for costs, own, bound in zip(by_unit, moves, bounds, strict=True):
            np.maximum(bound, (present[:, None] + _change_in_cost(costs, own)).max(axis=0), out=bound)
