"""Draws a long run by blocks of steps."""

from datetime import timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd

from hearthgrid.core.timegrid import DAY, HOUR, format_duration

MOST_POINTS = 3000

_BLOCKS = (*(hours * HOUR for hours in (0.25, 0.5, 1, 2, 3, 6, 12)), *(days * DAY for days in (1, 2, 3, 7, 14, 28)))


def steps_in_a_block(steps: int, step: timedelta, most_points: int) -> int:
    """Return how many steps to merge into each point, if possible so that they last a round time."""
    least = -(-steps // most_points)
    fitting = (block // step for block in _BLOCKS if block >= least * step and block % step == timedelta(0))
    return 1 if least == 1 else next(fitting, least)


def in_blocks(table: Any, steps: int, how: str = "mean") -> Any:
    """Aggregate each block of `steps` rows into one row, at the time of the block's first."""
    return table.groupby(np.arange(len(table)) // steps).agg(how).set_axis(table.index[::steps])


def extremes(values: pd.Series, step: timedelta, how: Literal["min", "max"]) -> pd.Series:
    """Return the values, or of a long run the lowest or highest in each block, so that no peak is lost."""
    return in_blocks(values, steps_in_a_block(len(values), step, MOST_POINTS), how)


def time_title(block: int, step: timedelta, what: str) -> str:
    """Return the title of a time axis, which says what a point stands for if that is not one step."""
    return "Local time" if block == 1 else f"Local time ({what} over {format_duration(block * step)})"


def title_for_extremes(steps: int, step: timedelta) -> str:
    return time_title(steps_in_a_block(steps, step, MOST_POINTS), step, "extremes")
