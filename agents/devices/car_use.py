"""How a car is used: by a weekly timetable, or in sessions that its controller cannot foresee."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, StrictBool, model_validator

from hearthgrid.agents.devices.base import Remark
from hearthgrid.agents.devices.meters import LEVEL
from hearthgrid.agents.devices.storage import Chargeable, Usage
from hearthgrid.agents.devices.timetable import Timetable, timetable_of_stays, weekly_timetable
from hearthgrid.agents.signals.schedule import Values
from hearthgrid.agents.signals.window import Window
from hearthgrid.core.clock import WEEKDAYS, ClockTime, Weekday, since_midnight
from hearthgrid.core.errors import BadValueError, counted
from hearthgrid.core.series import Ints
from hearthgrid.core.settings import NonNegative, Positive, Settings
from hearthgrid.core.timegrid import DAY, TimeGrid, format_duration


class Session(Settings):
    arrival: pd.Timestamp = Field(description="local time at which the car is plugged in")
    departure: pd.Timestamp = Field(description="local time at which the car leaves")
    kwh: NonNegative = Field(description="energy that the preceding trip took from the car's battery")


class CarUse(Chargeable):
    """With `sessions`, the weekly timetable is only what the controller expects."""

    capacity_kwh: Positive = Field(description="usable capacity of the car's battery")
    arrival: ClockTime = Field(description="local time of day at which the car comes home")
    departure: ClockTime = Field(description="local time at which the car leaves")
    days: Annotated[list[Weekday], Field(min_length=1)] = Field(
        list(WEEKDAYS), description="days of the week on which the car leaves"
    )
    trip_kwh: NonNegative = Field(description="energy that each trip takes from the car's battery")
    departure_kwh: NonNegative | None = Field(
        None, description="stored energy that the car needs at departure; full if absent"
    )
    initial_kwh: NonNegative | None = Field(
        None,
        description="stored energy at the start of the run; if absent, as if charged evenly since the last arrival",
    )
    sessions: Annotated[list[Session], Field(min_length=1)] | None = Field(
        None, description="the car's actual stays at home: a list, a file or `random`"
    )
    sessions_foreseen: StrictBool = Field(False, description="whether the controller knows all sessions in advance")

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if self.arrival == self.departure:
            raise BadValueError("it arrives when it leaves", "Give two different times.")
        for key in ("departure_kwh", "initial_kwh", "reserve_kwh"):
            if (getattr(self, key) or 0.0) > self.capacity_kwh:
                raise BadValueError(f"{key} is more than its battery holds", f"Give at most {self.capacity_kwh:g}.")
        for stay in self.sessions or ():
            session = f"the session from {stay.arrival:%Y-%m-%d %H:%M}"
            if stay.departure <= stay.arrival:
                raise BadValueError(f"{session} ends no later than it begins", "Correct its times.")
            if stay.kwh > self.wanted_kwh:
                raise BadValueError(
                    f"{session} needs {stay.kwh:g} kWh, and the car leaves with {self.wanted_kwh:g}",
                    "Give kWh, or a larger battery.",
                )
        for earlier, later in pairwise(self.sessions or ()):
            if later.arrival < earlier.departure:
                raise BadValueError(
                    f"the session from {later.arrival:%Y-%m-%d %H:%M} begins before the one before it ends",
                    "Give the sessions of one car only. For a file, pick them with `where`.",
                )
        if self.trip_kwh > self.wanted_kwh:
            raise BadValueError(
                f"a trip takes more than the {self.wanted_kwh:g} kWh that it leaves with", "Lower trip_kwh."
            )
        return self

    def remarks(self, time: TimeGrid) -> Iterable[Remark]:
        if self.sessions:
            yield from self._remarks_on_sessions(self.sessions, time)
            return
        stay = (since_midnight(self.departure) - since_midnight(self.arrival)) % DAY
        days = {WEEKDAYS.index(day) for day in self.days}
        if stay < 2 * time.step and any((day + 1) % 7 in days for day in days):
            raise BadValueError(
                f"it is home for {format_duration(stay)}, which is less than two steps",
                "Shorten time.step, or check arrival and departure.",
            )
        first = since_midnight(f"{time.start:%H:%M}")
        if any((since_midnight(at) - first) % time.step for at in (self.arrival, self.departure)):
            yield "", "its times fall within steps, and it counts as away for the whole of those"

    def _remarks_on_sessions(self, sessions: list[Session], time: TimeGrid) -> Iterable[Remark]:
        first, last = sessions[0].arrival, sessions[-1].departure
        if last <= time.start or first >= time.time_at(time.steps):
            raise BadValueError(
                f"its sessions, from {first:%Y-%m-%d} to {last:%Y-%m-%d}, all lie outside the run", "Change time.start."
            )
        if first > time.start + 7 * DAY or last < time.time_at(time.steps) - 7 * DAY:
            yield "sessions", f"they reach from {first:%Y-%m-%d} to {last:%Y-%m-%d} only, and it is away at other times"
        if left_out := self._from_sessions(time)[1]:
            yield (
                "sessions",
                f"it cannot charge in {counted(len(left_out), 'session')} without a whole step, first on "
                f"{left_out[0]:%Y-%m-%d}. That energy is charged in the next session",
            )

    @property
    def wanted_kwh(self) -> float:
        return self.capacity_kwh if self.departure_kwh is None else self.departure_kwh

    @cached_property
    def _by_time_grid(self) -> dict[Any, tuple[Timetable, list[pd.Timestamp]]]:
        return {}

    def _from_sessions(self, time: TimeGrid) -> tuple[Timetable, list[pd.Timestamp]]:
        if (key := (time.start.value, time.step, time.steps)) not in self._by_time_grid:
            stays = [(session.arrival, session.departure, session.kwh) for session in self.sessions or ()]
            self._by_time_grid[key] = timetable_of_stays(time, stays, self.wanted_kwh)
        return self._by_time_grid[key]

    def _usual_trips(self, time: TimeGrid, last_step: int) -> Timetable:
        return weekly_timetable(time, last_step, self.departure, self.arrival, tuple(self.days), self.trip_kwh)

    def trips(self, time: TimeGrid, last_step: int) -> Timetable:
        """The trips that it really makes."""
        return self._from_sessions(time)[0] if self.sessions else self._usual_trips(time, last_step)

    def expected_trips(self, window: Window, last_step: int) -> Timetable:
        trips = self.trips(window.time, last_step)
        return (
            trips.as_expected(window.now, self._usual_trips(window.time, last_step)) if self.holds_surprises else trips
        )

    @property
    def holds_surprises(self) -> bool:
        return bool(self.sessions) and not self.sessions_foreseen

    def foreseen(self) -> Self:
        return self.replaced(sessions_foreseen=True) if self.holds_surprises else self

    def surprises_at(self, time: TimeGrid, step: int) -> bool:
        """The car's return calls for a new plan, since only then are its level and its next departure known."""
        if not self.holds_surprises:
            return False
        trips = self.trips(time, step)
        return bool(trips.returns[trips.latest_trip(step)] == step)

    def known_state(self, state: Values, time: TimeGrid, step: int) -> Values:
        """While the car is away, its controller does not see how much energy the trip has taken."""
        if not self.holds_surprises:
            return state
        trips = self.trips(time, step)
        if trips.is_home(step) or trips.steps_to_departure(step) == 0:
            return state
        return {LEVEL: state[LEVEL] + float(trips.latest_trip_kwh(step)) - self.trip_kwh}

    def as_known(self, time: TimeGrid, step: int) -> Self:
        if not self.holds_surprises:
            return self
        now = time.time_at(step)
        return self.replaced(sessions=[session for session in self.sessions or () if session.arrival <= now] or None)

    def start_kwh(self, time: TimeGrid) -> float:
        return self.wanted_kwh - self.trips(time, 0).lacking_kwh(0) if self.initial_kwh is None else self.initial_kwh

    def initial_state(self, time: TimeGrid) -> dict[str, Any]:
        return {LEVEL: self.start_kwh(time)}

    def usage(self, time: TimeGrid, steps: Ints) -> Usage:
        """By the weekly timetable, since estimates may not know the sessions."""
        trips = self._usual_trips(time, int(steps[-1]))
        return Usage(trips.is_home(steps), self.trip_kwh * (trips.steps_to_departure(steps) == 0), self.trip_kwh)

    def on_a_day_that_repeats(self, begins: pd.Timestamp) -> Self:
        """The car makes its usual trip on the repeated day, even at a weekend. Otherwise its charge would have no
        value.
        """
        weekday = WEEKDAYS[(begins.day_of_week + (self.departure < f"{begins:%H:%M}")) % len(WEEKDAYS)]
        return self.replaced(days=list(dict.fromkeys([*self.days, weekday])), sessions=None)
