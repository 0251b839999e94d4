"""The plans that the plant follows, and when they have to be made anew.

Plans are due every `replan_steps` from the run's start. They are made early when reality leaves them too far: under
independent control only for the dwellings concerned, and otherwise for all sites together.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from hearthgrid.agents.devices.meters import LEVEL, SHORTFALL
from hearthgrid.agents.runtime import SiteRuntime
from hearthgrid.agents.signals.by_tariff import Windows
from hearthgrid.agents.signals.schedule import Schedule
from hearthgrid.agents.signals.window import Window
from hearthgrid.coordination.contract import Decision
from hearthgrid.core.timegrid import TimeGrid

# Shares of capacity: how far stores may drift from the plan, and by how much a car may be set to miss its target.
_MOST_DRIFT = 0.15
_MOST_MISSED = 0.01
_NOTABLE_KW = 1e-4


class PlansInForce:
    def __init__(self, runtimes: Mapping[str, SiteRuntime], *, are_shared: bool) -> None:
        self._runtimes = runtimes
        self._are_shared = are_shared
        self._schedules: dict[str, tuple[Schedule, int]] = {}
        self._windows: Windows | None = None

    def adopt(self, decision: Decision, windows: Windows, due: Collection[str] | None) -> None:
        """Take the plans of the dwellings that were `due`, or with None those of all sites."""
        made = {name: (schedule, windows.street.now) for name, schedule in decision.schedules.items()}
        if due is None:
            self.decision = decision
            self._windows = windows
            self._schedules = made
        else:
            self._schedules |= made

    def of_site(self, name: str, now: int) -> tuple[Schedule | None, int]:
        """A site's schedule, and how many of its steps have passed."""
        schedule, made_at = self._schedules.get(name, (None, now))
        return schedule, now - made_at

    def flows_kw(self, now: int) -> tuple[list[float], list[float]]:
        """The planned flows on lines and on pipes."""
        assert self._windows
        flows = self.decision.flows
        offset = now - self._windows.street.now
        return flows.line_kw[:, offset].tolist(), flows.pipe_kw[:, offset].tolist()

    def guidance(self, now: int) -> dict[str, Schedule]:
        """The schedules, each with the meter's plan and the stores' worths for this step."""
        schedules = {}
        for name, (schedule, made_at) in self._schedules.items():
            if now > made_at and schedule.later:
                meter, worths = schedule.later[now - made_at - 1]
                if meter and (peak_kw := self._runtimes[name].state.month_peak_kw) > meter.sunk_peak_kw:
                    meter = meter._replace(sunk_peak_kw=peak_kw, planned_peak_kw=max(peak_kw, meter.planned_peak_kw))
                schedule = replace(schedule, meter=meter, worths=worths)
            schedules[name] = schedule
        return schedules

    def has_expired(self, now: int) -> bool:
        """Whether the time for all plans has come.

        A peak charge makes the start of a month such a time, and so does any limit that was not foreseen.
        """
        if self._windows is None or now % (street := self._windows.street).terms.replan_steps == 0:
            return True
        if any(runtime.site.grid and runtime.site.grid.surprises_at(now) for runtime in self._runtimes.values()):
            return True
        has_peak_charge = any(window.terms.peak_per_kw for window in (street, *self._windows.by_site.values()))
        return has_peak_charge and now - street.now in street.month_starts

    def lacks_prices_of(self, windows: Windows) -> bool:
        """Whether prices have been published that differ from those which the plans expected."""
        assert self._windows
        pairs = zip(
            *((of_street.street, *of_street.by_site.values()) for of_street in (self._windows, windows)), strict=True
        )
        return not all(_has_the_same_prices(planned, present) for planned, present in pairs)

    def left_behind(self, now: int) -> frozenset[str] | None:
        """The dwellings that have drifted too far from their plans, or None if all sites have to plan again."""
        groups = [list(self._schedules)] if self._are_shared else [[name] for name in self._schedules]
        due = frozenset(name for group in groups if self._is_off_course(group, now) for name in group)
        return None if due and self._are_shared else due

    def _is_off_course(self, names: list[str], now: int) -> bool:
        assert self._windows
        drift_kwh = 0.0
        capacity_kwh = 0.0
        time = self._windows.street.time
        for name in names:
            runtime = self._runtimes[name]
            schedule, made_at = self._schedules[name]
            last = now - made_at - 1
            states = runtime.state.devices
            if (
                schedule.breaks_limits
                or _had_trouble(runtime)
                or _switched_otherwise(runtime)
                or _is_surprised(runtime, time, now)
            ):
                return True
            for store, (level_kwh, spare_kwh) in schedule.levels.items():
                missing_kwh = level_kwh[last] - states[store][LEVEL]
                own_kwh = runtime.site.stores[store].swing_kwh
                if store in runtime.site.loads and missing_kwh > spare_kwh[last] + _MOST_MISSED * own_kwh:
                    return True
                drift_kwh = drift_kwh + abs(missing_kwh)
                capacity_kwh = capacity_kwh + own_kwh
        return drift_kwh > _MOST_DRIFT * capacity_kwh


def _has_the_same_prices(planned: Window, present: Window) -> bool:
    offset = present.now - planned.now
    return all(
        np.allclose(
            getattr(planned.prices, key)[offset:], getattr(present.prices, key)[: planned.steps - offset], atol=0
        )
        for key in planned.prices.__match_args__
    )


def _is_surprised(runtime: SiteRuntime, time: TimeGrid, now: int) -> bool:
    return runtime.site.holds_surprises and any(
        device.surprises_at(time, now) for device in runtime.site.devices.values()
    )


def _had_trouble(runtime: SiteRuntime) -> bool:
    """Whether anything went unmet, was dumped or overloaded the connection in the last step."""
    reading = runtime.reading
    kw = (
        reading.unmet_electricity_kw
        + reading.unmet_heat_kw
        + reading.dumped_electricity_kw
        + reading.dumped_heat_kw
        + reading.overload_kw
    )
    kw += sum([readings.get(SHORTFALL, 0.0) for readings in reading.devices.values()])
    return bool(kw + sum(map(abs, reading.imbalances_kw.values())) > _NOTABLE_KW)


def _switched_otherwise(runtime: SiteRuntime) -> bool:
    """Whether a unit is on where it was to be off, or the other way round."""
    states = runtime.state.devices
    return any(
        "on" in setpoints and bool(setpoints["on"]) != bool(states[name].get("on", setpoints["on"]))
        for name, setpoints in runtime.setpoints.items()
    )
