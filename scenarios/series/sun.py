"""Where the sun stands, and how much sunshine that allows."""

from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Floats, Ints
from hearthgrid.scenarios.data.stamps import DAY_S, HOUR_S
from hearthgrid.scenarios.series.intervals import Intervals

_SOLAR_CONSTANT_W_PER_M2 = 1361.0
_SAMPLE_S = 600
# The atmosphere absorbs more when the sun is low, so irradiance on the ground grows with about this power of
# extraterrestrial irradiance.
_THROUGH_THE_AIR = 1.2
# A logger's hourly intervals may be slightly longer than an hour.
_LONGEST_HOUR_S = 1.1 * HOUR_S


class Place(NamedTuple):
    latitude: float
    longitude: float

    def hour_angle_h(self, instants_s: Floats | Ints) -> Floats:
        """Return the hours since solar noon, from -12 to 12."""
        from pvlib import solarposition

        ahead_h = self.longitude / 15 + solarposition.equation_of_time_spencer71(_day_of_year(instants_s)) / 60
        return np.asarray((instants_s / HOUR_S + ahead_h) % 24 - 12)

    def extraterrestrial_w_per_m2(self, edges_s: Ints) -> Floats:
        """Return the mean horizontal irradiance above the atmosphere between each two edges."""
        from pvlib import solarposition

        first_s = int(edges_s[0])
        middles_s = first_s + _SAMPLE_S * (np.arange((edges_s[-1] - first_s) // _SAMPLE_S + 1) + 0.5)
        days = _day_of_year(middles_s)
        zenith = solarposition.solar_zenith_analytical(
            np.radians(self.latitude),
            np.radians(15 * self.hour_angle_h(middles_s)),
            solarposition.declination_spencer71(days),
        )
        nearness = 1 + 0.033 * np.cos(2 * np.pi * days / 365)
        level = _SOLAR_CONSTANT_W_PER_M2 * nearness * np.maximum(0.0, np.cos(zenith))
        return Intervals.regular(first_s, _SAMPLE_S, level).means(edges_s)


def _day_of_year(instants_s: Floats | Ints) -> Floats:
    return np.asarray(instants_s / DAY_S % 365.2425 + 1)


def at_its_resolution(sunshine: Intervals, place: Place, step_s: int) -> Intervals:
    """Return the irradiance in the intervals for which the sun's position should be computed.

    These are the data's own intervals, except that those over an hour are split, and data finer than both a step and an
    hour are averaged. An hourly mean, paired with the sun's position in its first quarter, would be far too bright for
    so low a sun. A daily mean, paired with the position at noon, would not tell east from west.
    """
    finest_s = step_s // -(-step_s // HOUR_S)
    if np.median(np.diff(sunshine.edges_s)) < finest_s:
        edges_s = np.append(np.arange(sunshine.start_s, sunshine.end_s, finest_s), sunshine.end_s)
        sunshine = sunshine.averaged(edges_s)
    return _in_hours(_without_repeats(sunshine), place)


def _without_repeats(sunshine: Intervals) -> Intervals:
    """Join consecutive equal values into intervals of up to an hour, since they are one coarser value repeated."""
    starts_s = sunshine.edges_s[:-1]
    is_new = np.append(True, np.diff(sunshine.values) != 0)
    since_s = starts_s - np.maximum.accumulate(np.where(is_new, starts_s, starts_s[0]))
    is_new |= (np.diff(since_s // HOUR_S, prepend=0) != 0) | (np.diff(sunshine.edges_s) >= HOUR_S)
    return Intervals(np.append(starts_s[is_new], sunshine.end_s), sunshine.values[is_new])


def _in_hours(sunshine: Intervals, place: Place) -> Intervals:
    """Split longer intervals into hours, sharing their energy by the sun's height as if cloud cover were constant."""
    lengths_s = np.diff(sunshine.edges_s)
    counts = np.where(lengths_s > _LONGEST_HOUR_S, -(-lengths_s // HOUR_S), 1)
    if counts.max() == 1:
        return sunshine
    edges_s = sunshine.cut_into(counts).edges_s
    possible = place.extraterrestrial_w_per_m2(edges_s) ** _THROUGH_THE_AIR
    on_average = Intervals(edges_s, possible).means(sunshine.edges_s).repeat(counts)
    share = np.divide(possible, on_average, out=np.ones(len(possible)), where=on_average > 0)
    return Intervals(edges_s, sunshine.values.repeat(counts) * share)
