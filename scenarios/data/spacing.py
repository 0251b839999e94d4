"""How long each row lasts, where a file gives only one time for it."""

from collections.abc import Callable

import numpy as np

from hearthgrid.core.errors import BadValueError
from hearthgrid.core.series import Floats, Ints
from hearthgrid.core.timegrid import in_words
from hearthgrid.scenarios.series.intervals import Intervals

# The relative tolerance on a step's length. It covers a logger's jitter, days of 23 and 25 hours, and unequal months.
_SLACK = 0.12
_ROWS_FOR_A_NEW_STEP = 8
_MONTH_S = 28 * 86_400
_MOST_STEPS_FOR_A_ROW = 10
_ROUND_STEPS_S = (1, 10, 60, 300, 900, 3_600, 86_400)


def usual_step_s(times_s: Ints) -> int:
    steps_s = np.diff(np.unique(times_s))
    if not len(steps_s):
        return 0
    lengths_s, counts = np.unique(steps_s, return_counts=True)
    if 4 * counts.max() >= len(steps_s):
        return int(lengths_s[counts.argmax()])
    return int(np.median(steps_s.astype(np.float64)))


def fitting_step_s(data: Intervals) -> int:
    """Return a step that suits the data, in seconds.

    That is the most common one, unless it covers little of the time, as with bursts of rows. Then it is a round step
    near the mean.
    """
    step_s = usual_step_s(data.edges_s)
    lengths_s = np.diff(data.edges_s)
    known_s = lengths_s[np.isfinite(data.values)]
    if not len(known_s) or known_s.mean() <= _MOST_STEPS_FOR_A_ROW * step_s:
        return step_s
    return max(round_s for round_s in _ROUND_STEPS_S if round_s <= known_s.mean())


def extents(
    times_s: Ints,
    given_s: Floats,
    label: Callable[[int], str],
    *,
    are_ends: bool,
    longest_hold_s: float | None,
    may_be_uneven: bool,
) -> tuple[Ints, Ints, bool]:
    """Return each row's start and end in seconds, and whether the rows are irregular.

    `times_s` must be sorted and distinct.

    `given_s` has the lengths that the file states, or NaN. With `longest_hold_s`, each irregular row lasts until the
    next, if that is no further away. With `may_be_uneven`, irregular rows are also accepted if they are amounts, or a
    few among regular ones.
    """
    if are_ends:
        starts_s, ends_s, is_irregular = extents(
            -times_s[::-1],
            given_s[::-1],
            lambda s: label(-s),
            are_ends=False,
            longest_hold_s=longest_hold_s,
            may_be_uneven=may_be_uneven,
        )
        return -ends_s[::-1], -starts_s[::-1], is_irregular
    is_given = np.isfinite(given_s)
    if len(times_s) < 2 and not is_given.any():
        raise BadValueError("there are fewer than two rows with a time", "Give a row for each interval.")
    length_s = np.where(is_given, given_s, _step_at_each_row(times_s))
    if length_s[-1] >= _MONTH_S and length_s[-1] < 1.2 * _MONTH_S and times_s[-1] > 0:
        month = np.datetime64(int(times_s[-1]) + _MONTH_S // 2, "s").astype("datetime64[M]")
        length_s[-1] = (
            (month + np.timedelta64(1, "M")).astype("datetime64[s]") - month.astype("datetime64[s]")
        ).astype(np.int64)
    room_s = np.append(np.diff(times_s), length_s[-1])
    steps = room_s / length_s
    is_snug = np.abs(steps - 1) <= _SLACK
    fits = is_given | is_snug | ((steps > 1) & (np.abs(steps - steps.round()) <= _SLACK))
    if not fits.all():
        is_mostly_regular = fits.mean() > 0.9
        if (longest_hold_s is None or is_mostly_regular) and not may_be_uneven:
            odd = int(fits.argmin())
            raise BadValueError(
                f"most rows are {in_words(length_s[odd])} apart, but {label(int(times_s[odd + 1]))} does not fit that",
                "If each value counts since the row before, as on a bill, set `stamps: end`, and if until the next "
                "row, `stamps: start`. For a meter's readings set `cumulative: true`.",
            )
        if is_mostly_regular:
            is_snug |= ~fits & (steps < 2)
        else:
            is_snug = room_s <= (np.inf if longest_hold_s is None else np.maximum(longest_hold_s, length_s))
    return times_s, times_s + np.where(is_snug, room_s, np.minimum(length_s, room_s)).astype(np.int64), not fits.all()


def _step_at_each_row(times_s: Ints) -> Floats:
    """Return the step in force at each row, in seconds, since a file may change from hours to quarters.

    A new step counts once it has held for several rows.
    """
    steps_s = np.diff(times_s)
    firsts = np.flatnonzero(np.diff(steps_s, prepend=0))
    lasting = firsts[np.diff(firsts, append=len(steps_s)) >= _ROWS_FOR_A_NEW_STEP]
    if not len(lasting):
        return np.full(len(times_s), float(usual_step_s(times_s)))
    latest = np.maximum(0, np.searchsorted(lasting, np.arange(len(times_s)), side="right") - 1)
    return np.asarray(steps_s[lasting[latest]], np.float64)
