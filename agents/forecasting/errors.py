"""The errors that a method made on its history, kept so that likely ones can be drawn."""

import numpy as np

from hearthgrid.agents.forecasting.base import LOOKBACK_DAYS, running_means
from hearthgrid.core.series import Floats, Ints

_BINS = 100
_TAIL = 0.005
_EXPONENTS = (0.5, 0.75, 1.0)
_LEAST_LEVEL_SHARE = 0.02


class Wheel:
    """Draws errors from their histogram by roulette-wheel selection.

    A bin is chosen in proportion to its count, and the error is uniform within that bin.
    """

    def __init__(self, errors: Floats) -> None:
        lowest, highest = np.quantile(errors, [_TAIL, 1 - _TAIL], method="inverted_cdf")
        self._edges = np.linspace(lowest, highest, _BINS + 1)
        counts = np.histogram(errors, self._edges)[0]
        self._shares = np.append(0.0, counts.cumsum() / counts.sum())

    def at(self, spins: Floats) -> Floats:
        """Turn uniform random numbers from 0 to 1 into errors, by the histogram's inverse distribution function."""
        return np.asarray(np.interp(spins, self._shares, self._edges))


class Scale:
    """Models the size of errors as a power of the mean value over the last few days.

    Scaling errors by it keeps the risk the same in every season.
    """

    def __init__(self, values: Floats, at: Ints, errors: Floats, day_steps: int) -> None:
        self._steps = LOOKBACK_DAYS * day_steps
        self._floor = _LEAST_LEVEL_SHARE * float(values[at].mean()) or 1.0
        levels = running_means(values, at, self._steps) + self._floor

        def misfit(exponent: float) -> float:
            """Return a score that is lowest for the exponent with the highest likelihood under Laplace errors."""
            return float(np.abs(errors / levels**exponent).mean() * np.exp(exponent * np.log(levels).mean()))

        self._exponent = min(_EXPONENTS, key=misfit)
        self.of_history: Floats = levels**self._exponent

    def after(self, known: Floats) -> float:
        return float((known[-self._steps :].mean() + self._floor) ** self._exponent)


class Errors:
    """Draws one-step errors from a separate histogram for each mode. `modes` gives the mode of each calendar step."""

    def __init__(self, values: Floats, at: Ints, errors: Floats, modes: Ints, day_steps: int) -> None:
        self._scale = Scale(values, at, errors, day_steps)
        self._modes = modes
        relative = errors / self._scale.of_history
        pools = (relative[modes[at] == mode] for mode in range(modes.max() + 1))
        self._wheels = [Wheel(pool if len(pool) else relative) for pool in pools]

    def drawn(self, known: Floats, steps: int, count: int, generator: np.random.Generator) -> Floats:
        drawn = generator.random((count, steps))
        modes = self._modes[len(known) : len(known) + steps]
        for mode in set(modes.tolist()):
            drawn[:, modes == mode] = self._wheels[mode].at(drawn[:, modes == mode])
        return drawn * self._scale.after(known)
