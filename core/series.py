"""A quantity with one value for each step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
Memory = dict[str, Any]
"""What something carries over a checkpoint, as data that JSON can hold."""


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """A quantity with one value for each step, in the unit of the key that holds it.

    The array `values` covers the simulated steps, and any known steps before and after them. `values[past]` belongs to
    step 0, the first of the run. A constant series holds one value and has no end.
    """

    values: Floats
    past: int = 0
    is_constant: bool = False
    origin: str = ""

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"Series({self.values[0]})" if self.is_constant else f"Series({len(self.values)} values)"

    @classmethod
    def constant(cls, value: float) -> "Series":
        return cls(np.array([float(value)]), is_constant=True)

    @property
    def end(self) -> float:
        """The first step without a value."""
        return np.inf if self.is_constant else len(self.values) - self.past

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    def at(self, step: int) -> float:
        """Return the value in a step. Step 0 is the first of the run, and earlier steps are negative."""
        return float(self.values[0 if self.is_constant else self.past + step])

    def between(self, first: int, stop: int) -> Floats:
        """The values of steps `first` to `stop - 1`. Steps before the first known one are left out."""
        if self.is_constant:
            return self.values.repeat(stop - first)
        return self.values[max(0, self.past + first) : self.past + stop]


class _Withheld(Series):
    def at(self, step: int) -> float:
        raise LookupError("a plan may not read a series itself: its forecast is in outlook.series, for `load`")

    def between(self, first: int, stop: int) -> Floats:
        return np.array([self.at(first)])

    def __getitem__(self, step: int) -> float:
        return self.at(step)


ZERO = Series.constant(0.0)
WITHHELD: Series = _Withheld(np.array([np.nan]), is_constant=True)
"""Takes the place of a series in the copy of a device that an optimiser gets."""


def aligned(series: Sequence[Series], combine: Callable[[Floats], Floats]) -> Series:
    """One series from several, over the steps that all of them cover. `combine` gets a line for each."""
    varying = [one for one in series if not one.is_constant]
    first, stop = max((-one.past for one in varying), default=0), int(min((one.end for one in varying), default=1))
    return Series(combine(np.array([one.between(first, stop) for one in series])), -first, is_constant=not varying)


def dot(first: Floats, second: Floats) -> float:
    """The dot product without BLAS, whose threads would spin on workers' cores and round differently by machine."""
    return float((first * second).sum())
