"""Turns a car's `sessions` into a list of stays: as written, from a file, or drawn around its timetable."""

import zlib
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict

from hearthgrid.agents.devices.timetable import in_zone
from hearthgrid.core.clock import WEEKDAYS, ClockTime, Weekday, since_midnight
from hearthgrid.core.errors import BadValueError
from hearthgrid.core.settings import NonNegative, Settings
from hearthgrid.core.timegrid import DAY, parse_moment
from hearthgrid.scenarios.data.session_files import Stay, read_sessions
from hearthgrid.scenarios.loading.findings import Findings
from hearthgrid.scenarios.series.forms import RandomSessions, SessionsFile
from hearthgrid.scenarios.series.intervals import Span
from hearthgrid.scenarios.series.reader import SeriesReader

_HINT = "Give `random`, {file: ...}, or a list of {arrival: ..., departure: ..., kwh: ...}."
_SHORTEST = timedelta(minutes=15)
_MOST_DEVIATIONS = 2.5
_DAYS_AROUND = 9 * DAY
_PLACEHOLDERS = {"arrival": "18:00", "departure": "06:00", "trip_kwh": 0.0}


class _Habits(Settings):
    model_config = ConfigDict(extra="ignore")

    capacity_kwh: NonNegative
    departure_kwh: NonNegative | None = None
    arrival: ClockTime
    departure: ClockTime
    days: list[Weekday] = list(WEEKDAYS)
    trip_kwh: NonNegative


def resolve_sessions(car: dict[str, Any], key: str, reader: SeriesReader, findings: Findings) -> None:
    """Where the car has no timetable, its controller expects what is usual among the sessions."""
    given = car.pop("sessions", None)
    key = f"{key}.sessions"
    stays = list[Any]()
    if given is None:
        return
    is_random = given == "random" or (isinstance(given, dict) and "file" not in given)
    with findings.at(key):
        if reader.span and is_random:
            form = findings.validate(RandomSessions, given if isinstance(given, dict) else {}, key)
            if form and (habits := Findings({}).validate(_Habits, car, "")):  # The whole schema reports its mistakes.
                seed = [reader.seed, zlib.crc32(key.encode())] if form.seed is None else [form.seed]
                stays = [stay._asdict() for stay in _drawn(habits, form, reader.span, seed)]
        elif reader.span:
            stays = _listed(given, car, key, reader, findings)
    if stays:
        car["sessions"] = stays
    if not is_random and (missing := [name for name in _PLACEHOLDERS if car.get(name) is None]):
        usual = _usual_among(stays) or _PLACEHOLDERS
        car |= {name: usual[name] for name in missing}
        if "departure" in missing and "days" in usual:
            car.setdefault("days", usual["days"])
        if not car.get("sessions_foreseen"):
            findings.note(key, "until the car is back, its controller expects the median of all these sessions")


def _listed(given: Any, car: dict[str, Any], key: str, reader: SeriesReader, findings: Findings) -> list[Any]:
    assert reader.span
    zone = reader.span.time.zone
    if isinstance(given, dict):
        if (form := findings.validate(SessionsFile, given, key)) is None:
            return []
        stays, notes = read_sessions(reader.folder / Path(form.file).expanduser(), form, zone)
        for note in notes:
            findings.note(key, note.text)
        efficiency = car.get("charge_efficiency")
        stored_share = efficiency if form.at_the_plug and isinstance(efficiency, float) else 1.0
        return [stay._replace(kwh=stay.kwh * stored_share)._asdict() for stay in stays]
    if not isinstance(given, list) or not given or not all(isinstance(entry, dict) for entry in given):
        raise BadValueError(f"{given!r:.40} are not sessions", _HINT)
    return [
        entry | {name: parse_moment(entry[name], zone) for name in ("arrival", "departure") if name in entry}
        for entry in given
    ]


def _drawn(habits: _Habits, form: RandomSessions, span: Span, seed: list[int]) -> list[Stay]:
    """A day's draws do not depend on the span."""
    first, last = span.time.start - _DAYS_AROUND, span.time.time_at(span.time.steps + span.ahead) + _DAYS_AROUND
    dates = pd.date_range(first.date(), last.date())
    dates = dates[dates.day_of_week.isin([WEEKDAYS.index(day) for day in habits.days])]
    draws = np.array([np.random.default_rng([*seed, date.toordinal()]).normal(size=3) for date in dates])
    early, late, far = draws.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS).T
    returning = dates + since_midnight(habits.arrival) + DAY * (habits.arrival < habits.departure)
    departures, arrivals = (
        in_zone((usual + pd.to_timedelta(deviations * spread.total_seconds(), "s")).round("min"), span.time.zone)
        for usual, deviations, spread in (
            (dates + since_midnight(habits.departure), early, form.departure_spread),
            (returning, late, form.arrival_spread),
        )
    )
    sigma = np.sqrt(np.log1p(form.trip_spread**2))
    most_kwh = habits.capacity_kwh if habits.departure_kwh is None else habits.departure_kwh
    trips_kwh = np.minimum(most_kwh, (habits.trip_kwh * np.exp(sigma * far - sigma**2 / 2)).round(3))
    stays = []
    left_at = departures[0]
    for arrival, kwh, departure in zip(arrivals, trips_kwh.tolist(), departures[1:], strict=False):
        back_at = max(arrival, left_at + _SHORTEST)
        stays.append(Stay(back_at, left_at := max(departure, back_at + _SHORTEST), kwh))
    return stays


def _usual_among(stays: list[Any]) -> dict[str, Any]:
    """A timetable of the medians, on the weekdays with at least a third of the departures of the busiest one."""
    stays = [
        stay for stay in stays if {"arrival", "departure"} <= stay.keys() and type(stay.get("kwh")) in (int, float)
    ]
    if not stays:
        return {}
    arrival, departure = (_median_minute([stay[name] for stay in stays]) for name in ("arrival", "departure"))
    arrival = (arrival + (arrival == departure)) % 1440
    counts = Counter(stay["departure"].day_of_week for stay in stays)
    return {
        "arrival": f"{arrival // 60:02}:{arrival % 60:02}",
        "departure": f"{departure // 60:02}:{departure % 60:02}",
        "trip_kwh": max(0.0, float(np.median([stay["kwh"] for stay in stays]))),
        "days": [day for number, day in enumerate(WEEKDAYS) if 3 * counts[number] >= max(counts.values())],
    }


def _median_minute(times: list[pd.Timestamp]) -> int:
    """The median time of day, with the day cut at the longest gap between the times."""
    minutes = np.sort([60 * time.hour + time.minute for time in times])
    first = minutes[np.diff(minutes, prepend=minutes[-1] - 1440).argmax()]
    return int(first + np.median((minutes - first) % 1440)) % 1440
