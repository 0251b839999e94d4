"""Converts rows with a time and a value to intervals."""

from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.clock import Placed, clock_of, instants_of, label
from hearthgrid.scenarios.data.spacing import extents, usual_step_s
from hearthgrid.scenarios.data.stamps import HOUR_S
from hearthgrid.scenarios.data.table import Note
from hearthgrid.scenarios.series.intervals import Intervals

Duplicates = Literal["refuse", "first", "last", "sum"]

_LONGEST_HOLD_S = 3 * HOUR_S


@dataclass(frozen=True)
class Rows:
    """The rows of one meter register or one column. `length_s` is NaN where the file gives no interval length."""

    placed: Placed
    values: Floats
    length_s: Floats


@dataclass
class Assembler:
    """Builds intervals from rows. `are_amounts` means that each value is its interval's energy, and not a mean.

    With `may_be_uneven`, an amount may cover the time from its row to the next, however far apart they are.
    """

    zone: tzinfo
    are_amounts: bool = False
    are_ends: bool = False
    is_on_the_clock: bool = False
    notes: list[Note] = field(default_factory=list)
    duplicates: Duplicates = "refuse"
    may_be_uneven: bool = False

    def intervals(self, parts: list[Rows]) -> Intervals:
        """Add the parts up into one series of intervals. Amounts are converted to rates per hour."""
        # Rows of two hours or more are measured on the local clock, so that a clock change does not shift them.
        is_coarse = self.is_on_the_clock and usual_step_s(parts[0].placed.instant_s) >= 2 * HOUR_S
        mended = [self._distinct(rows) if is_coarse else self._through_clock_changes(rows) for rows in parts]
        instant_s, values, length_s = (np.concatenate(pieces) for pieces in zip(*mended, strict=True))
        instant_s, first, group = np.unique(instant_s, return_index=True, return_inverse=True)
        known = np.bincount(group, np.isfinite(values))
        is_blank = np.isnan(values)
        if len(partly := group[is_blank & (known[group] > 0)]):
            self.notes.append(Note(f"{len(partly):,} blank cells count as 0, since what they are added to has a value"))
        values = np.where(known > 0, np.bincount(group, np.nan_to_num(values)), np.nan)
        times_s = instant_s
        if is_coarse:
            skipped_s = np.concatenate([rows.placed.instant_s[rows.placed.is_skipped] for rows in parts])
            times_s = clock_of(instant_s, self.zone) - HOUR_S * np.isin(instant_s, skipped_s)
        starts_s, ends_s, is_irregular = extents(
            times_s,
            length_s[first],
            partial(label, zone=UTC if is_coarse else self.zone),
            are_ends=self.are_ends,
            longest_hold_s=None if self.are_amounts else _LONGEST_HOLD_S,
            may_be_uneven=self.may_be_uneven,
        )
        if is_coarse:
            starts_s, ends_s = instants_of(starts_s, self.zone), instants_of(ends_s, self.zone)
        if is_irregular:
            reach = "counts since the one before" if self.are_ends else "holds until the next"
            self.notes.append(Note(f"the rows are not evenly spaced, so each value {reach}"))
        elif len(steps_s := np.unique(((ends_s - starts_s) / 60).round())) > 1 and steps_s[-1] >= 1.9 * steps_s[0]:
            self.notes.append(Note(f"the rows last from {steps_s[0]:g} to {steps_s[-1]:g} minutes"))
        return Intervals.apart(starts_s, ends_s, values * HOUR_S / (ends_s - starts_s) if self.are_amounts else values)

    def readings(self, rows: Rows) -> tuple[Ints, Floats]:
        """A counter's known values in order of time."""
        instant_s, values, _ = self._distinct(rows, ~rows.placed.is_skipped & np.isfinite(rows.values))
        return instant_s, values

    def _distinct(self, rows: Rows, kept: np.ndarray | slice = slice(None)) -> tuple[Ints, Floats, Floats]:
        """Return the rows' instants, values and lengths in order of time, with one row for each instant.

        A row that only repeats another, as where two downloads overlap, is dropped. If `duplicates` is first, last or
        sum, that rule applies instead.
        """
        order = np.arange(len(rows.values))[kept]
        order = order[np.argsort(rows.placed.instant_s[order], kind="stable")]
        instant_s = rows.placed.instant_s[order]
        values = rows.values[order]
        again = np.flatnonzero(np.diff(instant_s) == 0) + 1
        differs = ~np.isclose(values[again], values[again - 1], rtol=0, atol=0, equal_nan=True)
        if len(again) and self.duplicates != "refuse":
            return self._merged(instant_s, values, rows.length_s[order])
        if len(again):
            when = label(instant_s[again[differs.argmax()]], self.zone)
            # Duplicates within a single autumn night's hour are the repeated hour, read in the wrong zone.
            is_one_hour = instant_s[again[-1]] - instant_s[again[0]] < HOUR_S and when[5:7] in ("04", "10", "11")
            if differs.any() or (is_one_hour and when[11:13] in ("01", "02", "03") and self.is_on_the_clock):
                raise BadValueError(
                    f"{when} has two rows",
                    "If the clock went back then, set `timezone`. Otherwise pick rows with `where`, or set "
                    "`duplicates` to first, last or sum.",
                )
            self.notes.append(Note(f"{len(again):,} rows that repeat others were left out, the first at {when}"))
        order = np.delete(order, again)
        return rows.placed.instant_s[order], rows.values[order], rows.length_s[order]

    def _merged(self, instant_s: Ints, values: Floats, length_s: Floats) -> tuple[Ints, Floats, Floats]:
        by_time = pd.Series(values).groupby(instant_s)
        merged = by_time.sum(min_count=1) if self.duplicates == "sum" else by_time.agg(self.duplicates)
        self.notes.append(
            Note(f"of {(by_time.size() > 1).sum():,} times with several rows, the {self.duplicates} counts")
        )
        distinct_s, first = np.unique(instant_s, return_index=True)
        return distinct_s, merged.to_numpy(np.float64, copy=True), length_s[first]

    def _through_clock_changes(self, rows: Rows) -> tuple[Ints, Floats, Floats]:
        """Repair days with a clock change that the file lists as having 24 hours.

        Amounts are moved or split so that the day keeps its energy. Means are dropped for the hour skipped in spring,
        and used twice for the hour repeated in autumn.
        """
        placed = rows.placed
        instant_s, values, length_s = self._distinct(rows, ~placed.is_skipped)
        is_extra = placed.is_skipped & np.isfinite(rows.values)
        fate = "added to the hour after it" if self.are_amounts else "left out"
        self._note_days(placed.instant_s[is_extra], f"rows in the hour that the clock skips on {{}} were {fate}")
        if self.are_amounts and is_extra.any():
            after = np.minimum(np.searchsorted(instant_s, placed.instant_s[is_extra]), len(values) - 1)
            values[after] = np.nan_to_num(values[after])
            np.add.at(values, after, rows.values[is_extra])
        single = np.flatnonzero(np.isin(instant_s, placed.instant_s[placed.is_single]))
        single = single[~np.isin(instant_s[single] + HOUR_S, instant_s)]
        fate = "spread over" if self.are_amounts else "used for"
        self._note_days(
            instant_s[single], f"the hour that the clock repeats on {{}} is given once, and was {fate} both"
        )
        values[single] /= 2 if self.are_amounts else 1
        return (
            np.append(instant_s, instant_s[single] + HOUR_S),
            np.append(values, values[single]),
            np.append(length_s, length_s[single]),
        )

    def _note_days(self, instants_s: Ints, text: str) -> None:
        hint = "; if the file's clock never changes, set `timezone`, as in Etc/GMT-1 for UTC+1"
        days = {label(instant_s, self.zone)[:10]: int(instant_s) for instant_s in instants_s}
        self.notes += [Note(text.format(day) + hint, instant_s) for day, instant_s in days.items()]
