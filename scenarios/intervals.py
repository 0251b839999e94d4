"""Mean values over intervals of time, and moving them from one grid to another without losing energy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.timegrid import TimeGrid


def seconds_of(times: pd.DatetimeIndex) -> Ints:
    return np.asarray(times.as_unit("s").asi8, np.int64)


@dataclass(frozen=True)
class Span:
    """The steps for which data are wanted: the run, a day before it for forecasts, and a horizon after it."""

    time: TimeGrid
    past: int
    ahead: int

    @property
    def steps(self) -> int:
        return self.past + self.time.steps + self.ahead

    def edges(self) -> pd.DatetimeIndex:
        return self.time.times(-self.past, self.time.steps + self.ahead + 1)

    def covering(self, length: str) -> pd.DatetimeIndex:
        """The starts of whole UTC intervals that cover the span."""
        edges = self.edges().tz_convert("UTC")
        return pd.date_range(edges[0].floor(length), edges[-1].floor(length), freq=length)


@dataclass(frozen=True)
class Intervals:
    """`values[i]` is the mean over `length_s` seconds from `start_s + i * length_s`. NaN is unknown."""

    start_s: int
    length_s: int
    values: Floats

    @classmethod
    def at(cls, starts: pd.DatetimeIndex, values: Floats) -> "Intervals":
        """From the start of each interval, in any order. Absent intervals become unknown."""
        order = np.argsort(seconds_of(starts), kind="stable")
        starts, seconds = starts[order], seconds_of(starts)[order]
        gaps = np.diff(seconds)
        if not len(gaps):
            raise BadValueError("there are fewer than two rows with a time", "Give a row for each interval.")
        if not gaps.all():
            raise BadValueError(f"{starts[gaps.argmin()]:%Y-%m-%d %H:%M} has two rows", "Keep one row for each time.")
        lengths, counts = np.unique(gaps, return_counts=True)
        length_s = int(lengths[counts.argmax()])
        if (gaps % length_s).any():
            odd = starts[np.flatnonzero(gaps % length_s)[0] + 1]
            raise BadValueError(
                f"most rows are {length_s} s apart, but {odd:%Y-%m-%d %H:%M:%S} does not fit that",
                "Resample the data to one interval.",
            )
        positions = (seconds - seconds[0]) // length_s
        if positions[-1] > 100 * len(seconds) + 1_000_000:
            raise BadValueError(f"the times run from {starts[0]} to {starts[-1]}", "Check for a mistyped date.")
        regular = np.full(positions[-1] + 1, np.nan)
        regular[positions] = values[order]
        return cls(int(seconds[0]), length_s, regular)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.values) * self.length_s

    def means(self, edges_s: Ints) -> Floats:
        """The mean between each two edges, or NaN where any part of that time is unknown."""
        own_edges_s = self.start_s + self.length_s * np.arange(len(self.values) + 1)
        inside = own_edges_s[(own_edges_s > edges_s[0]) & (own_edges_s < edges_s[-1])]
        cuts_s = np.union1d(edges_s, inside)
        source = (cuts_s[:-1] - self.start_s) // self.length_s
        is_known = (source >= 0) & (source < len(self.values))
        pieces = np.where(is_known, self.values[np.where(is_known, source, 0)], np.nan)
        target = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        return np.asarray(np.bincount(target, pieces * (np.diff(cuts_s) / np.diff(edges_s)[target])), np.float64)

    def with_gaps_filled(self, longest_s: float) -> "Intervals":
        """Interpolate over gaps that are no longer than this."""
        known = np.flatnonzero(~np.isnan(self.values))
        if not len(known):
            return self
        unknown = np.flatnonzero(np.isnan(self.values[: known[-1]]))
        unknown = unknown[unknown > known[0]]
        after = np.searchsorted(known, unknown)
        short = unknown[(known[after] - known[after - 1] - 1) * self.length_s <= longest_s]
        values = self.values.copy()
        values[short] = np.interp(short, known, values[known])
        return Intervals(self.start_s, self.length_s, values)
