"""Improves an on/off pattern by moving, adding and dropping runs.

Every pattern that is tried is priced by a linear program. Its marginal prices then give a lower bound on the
cost of every other pattern (a Benders cut), so most moves are ruled out without being tried.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.highs import LpSolution

_FARTHEST_STEPS = 48


@dataclass(frozen=True)
class Switchable:
    """A unit that can be switched on and off, in one window.

    `row` is its row in a pattern, and `least_steps` holds its minimum down time and up time, in steps.

    `margins(solution)` is what producing costs in each step at that solution's prices, net of what it earns.
    """

    row: int
    is_on: bool
    steps_since_switch: int
    least_steps: tuple[int, int]
    startup_steps: int
    start_cost: Floats
    warming_cost: Floats
    margins: Callable[[LpSolution], Floats]

    def switching_costs(self, margins: Floats) -> Floats:
        """Return the cost of a switch, by new state (off, on) and step.

        A pattern's cost is the sum over its switches, counting a final switch off if the unit is on at the end.
        """
        producing_until = np.append(0.0, margins.cumsum())
        warming_until = np.append(0.0, self.warming_cost.cumsum())
        warmed_at = np.minimum(np.arange(len(margins) + 1) + self.startup_steps, len(margins))
        starting = np.append(self.start_cost, 0.0) + warming_until[warmed_at] - warming_until
        return np.array([producing_until, starting - producing_until[warmed_at]])

    def _switches(self, on: Floats) -> list[int]:
        return list(np.flatnonzero(np.diff(on, prepend=self.is_on)))

    def cost_of(self, on: Floats, costs: Floats) -> Floats:
        closed = np.append(on, 0.0)
        switches = self._switches(closed)
        return np.asarray(costs[..., closed[switches].astype(np.int64), switches].sum(axis=-1))

    def moves(self, on: Floats) -> Ints:
        """Return the moves from the schedule `on` that respect the minimum up and down times, one in each column.

        A column is (state, start, stop, old start, old stop, steps changed). A move sets the steps from old start to
        old stop to `state`, and then those from start to stop to the opposite state.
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
        return np.ascontiguousarray(np.concatenate(found, axis=1))


@compiled
def _raise_bounds(bounds: Floats, moves: Ints, costs: Floats, present: Floats) -> None:
    """Raise each move's lower bound, in place, to the highest value that a cut gives it.

    `costs` has each cut's switching costs, and `present` each cut's value before the move.
    """
    for move in range(len(bounds)):
        state = moves[0, move]
        start = moves[1, move]
        stop = moves[2, move]
        old_start = moves[3, move]
        old_stop = moves[4, move]
        for cut in range(len(present)):
            added = costs[cut, 1 - state, start] + costs[cut, state, stop]
            removed = costs[cut, 1 - state, old_start] + costs[cut, state, old_stop]
            bounds[move] = max(bounds[move], present[cut] + added - removed)


class LocalSearch:
    """The local search in one window. Each solution passed to `learn` adds a cut."""

    def __init__(self, units: Sequence[Switchable], price: Callable[[Floats], LpSolution | None]) -> None:
        self._units = units
        self._price = price
        self._costs: list[Floats] = []
        self._constants: list[float] = []

    def learn(self, pattern: Floats, solution: LpSolution) -> None:
        self.add_cut(pattern, solution.objective, [unit.margins(solution) for unit in self._units])

    def add_cut(self, pattern: Floats, cost: float, margins: Sequence[Floats]) -> None:
        """Add a cut: any pattern costs at least `cost` plus its difference from `pattern`, valued at `margins`."""
        costs = np.array([unit.switching_costs(of_unit) for unit, of_unit in zip(self._units, margins, strict=True)])
        switching = sum(unit.cost_of(pattern[unit.row], cost) for unit, cost in zip(self._units, costs, strict=True))
        self._costs.append(costs)
        self._constants.append(cost - float(switching))

    def descend(self, pattern: Floats, best: LpSolution, tries: int, least_gain: float) -> LpSolution:
        """Try the most promising small move, keep it if it is cheaper, and repeat until none promises a gain."""
        moves = [unit.moves(pattern[unit.row]) for unit in self._units]
        bounds = [np.full(of_unit.shape[1], -np.inf) for of_unit in moves]
        cuts_used = 0
        for _ in range(tries):
            self._tighten(pattern, moves, bounds, cuts_used)
            cuts_used = len(self._constants)
            # The bounds are too optimistic for large moves, so small moves are tried first.
            promise = [
                np.where(best.objective - bound > least_gain, (best.objective - bound) / of_unit[5] ** 2, 0.0)
                for of_unit, bound in zip(moves, bounds, strict=True)
            ]
            unit = int(np.argmax([of_unit.max(initial=0.0) for of_unit in promise]))
            if not promise[unit].any():
                break
            move = promise[unit].argmax()
            bound = bounds[unit][move]
            bounds[unit][move] = np.inf
            state, start, stop, old_start, old_stop, _ = moves[unit][:, move]
            moved = pattern.copy()
            row = self._units[unit].row
            moved[row, old_start:old_stop] = state
            moved[row, start:stop] = 1 - state
            if (solution := self._price(moved)) is None:
                continue
            self.learn(moved, solution)
            if solution.objective < best.objective - 1e-3 * least_gain:
                # A cut from `add_cut` can show that the true cost is above the linear program's.
                pattern = moved
                best = replace(solution, objective=max(solution.objective, bound))
                moves[unit] = self._units[unit].moves(pattern[row])
                bounds = [np.full(of_unit.shape[1], -np.inf) for of_unit in moves]
                cuts_used = 0
        return best

    def _tighten(self, pattern: Floats, moves: list[Ints], bounds: list[Floats], first_cut: int) -> None:
        if first_cut == len(self._constants):
            return
        by_unit = np.stack(self._costs[first_cut:], axis=1)
        present = self._cuts_at(pattern, first_cut)
        for costs, of_unit, bound in zip(by_unit, moves, bounds, strict=True):
            _raise_bounds(bound, of_unit, costs, present)

    def bound(self, pattern: Floats) -> float:
        return float(self._cuts_at(pattern, 0).max())

    def _cuts_at(self, pattern: Floats, first_cut: int) -> Floats:
        by_unit = zip(self._units, np.stack(self._costs[first_cut:], axis=1), strict=True)
        switching = sum(unit.cost_of(pattern[unit.row], costs) for unit, costs in by_unit)
        return np.asarray(np.array(self._constants[first_cut:]) + switching)
