"""A quantity with one value for each step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Memory = dict[str, Any]
"""What something carries over a checkpoint, as data that JSON can hold."""


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Values on the time grid: the simulated steps, with any known before and after them.

    `values[past]` belongs to step 0. A constant holds one value and has no end.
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
        return float(self.values[0 if self.is_constant else self.past + step])

    def between(self, first: int, stop: int) -> Floats:
        """Steps `first` to `stop - 1`. Steps before the first known one are left out."""
        if self.is_constant:
            return self.values.repeat(stop - first)
        return self.values[max(0, self.past + first) : self.past + stop]


ZERO = Series.constant(0.0)


def dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose threads would spin on the workers' cores, and round differently on each machine."""
    return float((first * second).sum())
