"""Mean values over intervals of time, and resampling them to other intervals without losing energy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.timegrid import TimeGrid


def seconds_of(times: pd.DatetimeIndex) -> Ints:
    return np.asarray(times.as_unit("s").asi8, np.int64)


@dataclass(frozen=True)
class Span:
    """The steps for which data are wanted: the run, some history before it, and a horizon after it."""

    time: TimeGrid
    past: int
    ahead: int

    @property
    def steps(self) -> int:
        return self.past + self.time.steps + self.ahead

    @property
    def years(self) -> range:
        return range(self.time.time_at(-self.past).year, self.time.time_at(self.steps - self.past).year + 1)

    @property
    def years_s(self) -> tuple[int, int]:
        """Two instants, in seconds since 1970, that enclose all of `years` in any time zone."""
        first, stop = pd.Timestamp(self.years[0] - 1, 12, 30), pd.Timestamp(self.years[-1] + 1, 1, 3)
        return int(first.timestamp()), int(stop.timestamp())

    def edges(self) -> pd.DatetimeIndex:
        return self.time.times(-self.past, self.time.steps + self.ahead + 1)

    def covering(self, length: str) -> pd.DatetimeIndex:
        """The starts of whole UTC intervals that cover the span."""
        edges = self.edges().tz_convert("UTC")
        return pd.date_range(edges[0].floor(length), edges[-1].floor(length), freq=length)


@dataclass(frozen=True)
class Intervals:
    """`values[i]` is the mean from `edges_s[i]` to `edges_s[i + 1]`. NaN is unknown."""

    edges_s: Ints
    values: Floats

    @classmethod
    def regular(cls, start_s: int, length_s: int, values: Floats) -> "Intervals":
        return cls(start_s + length_s * np.arange(len(values) + 1), values)

    @classmethod
    def apart(cls, starts_s: Ints, ends_s: Ints, values: Floats) -> "Intervals":
        """Build from sorted intervals that need not touch. The time between them becomes NaN."""
        edges_s = np.union1d(starts_s, ends_s)
        spread = np.full(len(edges_s) - 1, np.nan)
        spread[np.searchsorted(edges_s, starts_s)] = values
        return cls(edges_s, spread)

    @property
    def start_s(self) -> int:
        return int(self.edges_s[0])

    @property
    def end_s(self) -> int:
        return int(self.edges_s[-1])

    @property
    def mean(self) -> float:
        """The time-weighted mean of the known values."""
        known = ~np.isnan(self.values)
        return float(np.average(self.values[known], weights=np.diff(self.edges_s)[known]))

    def edges_within(self, first_s: int, last_s: int) -> Ints:
        """Return `first_s`, the edges that lie between the two times, and `last_s`."""
        inside = slice(np.searchsorted(self.edges_s, first_s, "right"), np.searchsorted(self.edges_s, last_s))
        return np.concatenate([[first_s], self.edges_s[inside], [last_s]])

    def over(self, first_s: int, last_s: int) -> "Intervals":
        """Return the intervals that overlap the time from `first_s` to `last_s`, without cutting them."""
        first = max(0, int(np.searchsorted(self.edges_s, first_s, "right")) - 1)
        stop = min(len(self.values), int(np.searchsorted(self.edges_s, last_s)))
        return Intervals(self.edges_s[first : stop + 1], self.values[first:stop])

    def cut_into(self, counts: Ints) -> "Intervals":
        """Split interval `i` into `counts[i]` equal parts, which keep its value."""
        within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        ahead_s = np.diff(self.edges_s).repeat(counts) * within // counts.repeat(counts)
        return Intervals(np.append(self.edges_s[:-1].repeat(counts) + ahead_s, self.end_s), self.values.repeat(counts))

    def averaged(self, edges_s: Ints) -> "Intervals":
        return Intervals(edges_s, self.means(edges_s))

    def means(self, edges_s: Ints) -> Floats:
        """The mean between each two edges, or NaN where any part of that time is unknown."""
        pieces, target, shares = self._pieces(edges_s)
        return np.asarray(np.bincount(target, pieces * shares), np.float64)

    def lowest(self, edges_s: Ints) -> Floats:
        """Like `means`, but the lowest value."""
        pieces, target, _ = self._pieces(edges_s)
        return np.minimum.reduceat(pieces, np.searchsorted(target, np.arange(len(edges_s) - 1)))

    def _pieces(self, edges_s: Ints) -> tuple[Floats, Ints, Floats]:
        """Cut at both sets of edges. Returns each piece's value, its interval of `edges_s`, and its share of that."""
        cuts_s = np.union1d(edges_s, self.edges_within(edges_s[0], edges_s[-1]))
        source = np.searchsorted(self.edges_s, cuts_s[:-1], side="right") - 1
        is_known = (source >= 0) & (source < len(self.values))
        pieces = np.where(is_known, self.values[np.where(is_known, source, 0)], np.nan)
        target = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        return pieces, target, np.diff(cuts_s) / np.diff(edges_s)[target]
