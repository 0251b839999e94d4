"""A mixed-integer program over a horizon: stencils joined and repeated, with this window's numbers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hearthgrid.core.jit import compiled
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.solving.stencil import Stencil

FLOW_TOLERANCE = 1e-7

Clash = tuple[tuple[int, ...], int]
"""Variables that are all positive in a step, though one of them has to be zero; and that step."""


def moved_on(values: Floats, steps: int, by: int) -> Floats:
    """Values by step, shifted to a window that begins `by` steps later. New steps repeat the old last one."""
    return values[..., np.minimum(np.arange(steps) + by, values.shape[-1] - 1)]


@compiled
def _opposed(values: Floats, pairs: Ints, steps: int) -> Ints:
    found = np.empty((len(pairs) * steps, 2), np.int64)
    count = 0
    for pair in range(len(pairs)):
        for step in range(steps):
            if min(values[pairs[pair, 0], step], values[pairs[pair, 1], step]) > FLOW_TOLERANCE:
                found[count, 0] = pair
                found[count, 1] = step
                count = count + 1
    return found[:count]


@dataclass(frozen=True)
class Part:
    """A stencil in a program. `shared` maps some of its variables to the (part, variable) whose column they share."""

    stencil: Stencil
    shared: Mapping[str, tuple[str, str]] = field(default_factory=dict)


class Varying(NamedTuple):
    """A coefficient that changes from step to step. `places` are its entries in the matrix's data, by slot."""

    row: int
    places: Ints


class Program:
    """Arrays with a line for each variable and a slot for each step.

    The slots form a ring. Slot 0 is the present, and slots -1, -2, ... hold the past that the equations
    look back on. Slots outside the window are pinned and their equations lifted, so a horizon shrinks
    without a new matrix, and moves on by turning the ring (see `WarmLp`).

    In a cyclic program the past is the window's own end, so that its stores end as full as they began.

    The objective has two parts: `cost` is what a plan pays at its prices, and `penalty` only steers. Where those prices
    include an objective's weight on CO2, `co2_cost` is the part of `cost` that is no money.
    """

    def __init__(self, parts: Mapping[str, Part], horizon: int, *, is_cyclic: bool = False) -> None:
        numbers: dict[tuple[str, str], int] = {}
        self._variables: dict[str, dict[str, int]] = {}
        for owner, part in parts.items():
            self._variables[owner] = {
                name: numbers.setdefault(part.shared.get(name, (owner, name)), len(numbers))
                for name in part.stencil.variable_names
            }
        stencils = {owner: part.stencil for owner, part in parts.items()}
        self.variable_keys = list(numbers)
        self.row_keys = [(owner, name) for owner, stencil in stencils.items() for name in stencil.row_names]
        self.row_lower = np.concatenate([stencil.row_lower for stencil in stencils.values()])
        self.row_upper = np.concatenate([stencil.row_upper for stencil in stencils.values()])
        self.is_cyclic = is_cyclic
        self.past = 0 if is_cyclic else max(int(stencil.lag.max(initial=0)) for stencil in stencils.values())
        self.slots = horizon + self.past
        self.matrix = self._repeat(stencils)

        integers = []
        pairs = []
        for owner, stencil in stencils.items():
            number = self._variables[owner]
            integers += [n for n, whole in zip(number.values(), stencil.is_integer, strict=True) if whole]
            pairs += [(number[first], number[second]) for first, second in stencil.exclusive]
        self.integers = np.unique(np.array(integers, np.int64))
        self.pairs = np.array(pairs, np.int64).reshape(-1, 2)
        self.clash_finders: list[Callable[[Floats], Iterator[Clash]]] = []

        self._numbers = np.zeros((5, len(numbers), self.slots))
        self.lower, self.upper, self.cost, self.penalty, self.co2_cost = self._numbers
        self.plugins: set[str] = set()
        """Names the plug-ins that wrote some of its equations, for a message if it has no solution."""
        self._is_lifted = np.zeros(len(self.row_keys), bool)
        self._row_counts = {owner: len(stencil.row_names) for owner, stencil in stencils.items()}
        self.varying: dict[int, Varying] = {}
        self._shape: tuple[int, bytes] | None = None
        self.now = 0
        self.steps = horizon

    def _repeat(self, stencils: Mapping[str, Stencil]) -> sparse.csc_array:
        slot = np.arange(self.slots)
        rows = []
        columns = []
        values = []
        first_row = 0
        self.first_row: dict[str, int] = {}
        for owner, stencil in stencils.items():
            self.first_row[owner] = first_row
            variable = np.array(list(self._variables[owner].values()), np.int64)[stencil.variable]
            rows.append((first_row + stencil.row[:, None]) * self.slots + slot)
            columns.append(variable[:, None] * self.slots + (slot - stencil.lag[:, None]) % self.slots)
            values.append(np.repeat(stencil.coefficient, self.slots))
            first_row += len(stencil.row_names)
        matrix = sparse.csc_array(
            (np.concatenate(values), (np.concatenate(rows).ravel(), np.concatenate(columns).ravel())),
            shape=(first_row * self.slots, len(self.variable_keys) * self.slots),
        )
        matrix.sum_duplicates()  # The oldest supported SciPy leaves them, and HiGHS refuses them.
        return matrix

    def open_window(self, now: int, steps: int) -> None:
        """Forget the last window's numbers, and begin one of `steps` steps at step `now`."""
        self.now = now
        self.steps = steps
        self._numbers.fill(0.0)
        self._is_lifted.fill(False)

    def leave_out(self, owner: str) -> None:
        """Lift a part's equations for this window."""
        self._is_lifted[self.first_row[owner] : self.first_row[owner] + self._row_counts[owner]] = True

    def weigh(self, variable: int, beside: int, coefficients: Floats) -> None:
        """Set a variable's coefficient for each step of the window, in the one row that it shares with `beside`."""
        matrix = self.matrix
        slots = self.slots
        if variable not in self.varying:
            rows, others = (set(matrix[:, [number * slots]].indices // slots) for number in (variable, beside))
            (row,) = rows & others
            entries = np.arange(matrix.indptr[variable * slots], matrix.indptr[(variable + 1) * slots])
            self.varying[variable] = Varying(int(row), entries[matrix.indices[entries] // slots == row])
        matrix.data[self.varying[variable].places[: self.steps]] = coefficients

    def variables(self, owner: str) -> "Variables":
        return Variables(self, owner, self._variables[owner])

    def row_bounds(self) -> tuple[Floats, Floats]:
        """The rows' bounds by slot. They are cached, since most windows have those of the one before."""
        if (shape := (self.steps, self._is_lifted.tobytes())) != self._shape:
            in_window = (np.arange(self.slots) < self.steps) & ~self._is_lifted[:, None]
            self._shape = shape
            self._row_bounds = (
                np.where(in_window, self.row_lower[:, None], -np.inf),
                np.where(in_window, self.row_upper[:, None], np.inf),
            )
        return self._row_bounds

    def opposed(self, values: Floats) -> Ints:
        """A row with the number of the pair and the step, wherever both flows of a pair run."""
        return _opposed(values, self.pairs, self.steps)

    def upper_with(self, sides: Ints) -> Floats:
        """The upper bounds if only the first flow of a pair may run where `sides` is 1, and only the second at -1."""
        upper = self.upper.copy()
        if np.count_nonzero(sides):
            pairs, steps = sides.nonzero()
            upper[self.pairs[pairs, (sides[pairs, steps] + 1) // 2], steps] = 0.0
        return upper

    def clashes(self, values: Floats) -> list[Clash]:
        flows = values[:, : self.steps]
        found: list[Clash] = [(tuple(self.pairs[pair]), step) for pair, step in self.opposed(values)]
        return found + [clash for find in self.clash_finders for clash in find(flows)]


class Variables:
    """The variables of one part of a program, by name."""

    def __init__(self, program: Program, owner: str, numbers: Mapping[str, int]) -> None:
        self.program = program
        self.owner = owner
        self.numbers = numbers

    def __contains__(self, name: str) -> bool:
        return name in self.numbers

    def within(self, block: str) -> "Variables":
        """The variables of one Pyomo block, without its name in front."""
        prefix = f"{block}."
        inside = {name.removeprefix(prefix): n for name, n in self.numbers.items() if name.startswith(prefix)}
        return Variables(self.program, self.owner, inside)

    def allow(
        self,
        name: str,
        upper: Floats | float,
        *,
        lower: Floats | float | None = None,
        cost: Floats | float | None = None,
        penalty: Floats | float | None = None,
    ) -> None:
        """Set a variable's bounds, and its objective per unit, in each step of the window. All begin at zero."""
        program = self.program
        cells = self.numbers[name], slice(program.steps)
        program.upper[cells] = upper
        if lower is not None:
            program.lower[cells] = lower
        if cost is not None:
            program.cost[cells] = cost
        if penalty is not None:
            program.penalty[cells] = penalty

    def cap(self, name: str, upper: Floats) -> None:
        """Lower a variable's upper bounds."""
        bounds = self.read(name, self.program.upper)
        np.minimum(bounds, upper, out=bounds)

    def weigh(self, name: str, beside: str, factors: Floats) -> None:
        """Turn the equation `name = beside` into `factors * name = beside`."""
        self.program.weigh(self.numbers[name], self.numbers[beside], factors)

    def fix(self, name: str, value: Floats | float) -> None:
        self.allow(name, value, lower=value)

    def recall(self, name: str, history: Floats | float, *, cost: float = 0.0, penalty: float = 0.0) -> None:
        """Set a variable's value in the step before the window, or its values in the last few steps, oldest first."""
        if self.program.is_cyclic:
            return
        cells = self.numbers[name], slice(-len(history), None) if isinstance(history, np.ndarray) else -1
        self.program.lower[cells] = self.program.upper[cells] = history
        self.program.cost[cells] = cost
        self.program.penalty[cells] = penalty

    def read(self, name: str, values: Floats) -> Floats:
        return values[self.numbers[name], : self.program.steps]
