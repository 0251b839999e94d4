"""Decides which time zone a table's times are in, and converts each row's time to a UTC instant."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hearthgrid.core.series import Ints
from hearthgrid.scenarios.data.clock import Placed, place, zones_to_try
from hearthgrid.scenarios.data.stamps import DAY_S
from hearthgrid.scenarios.data.table import Note, Table
from hearthgrid.scenarios.data.time_columns import StampsAt, Times, read_times
from hearthgrid.scenarios.data.zones import fixed, has_summer_time, in_winter
from hearthgrid.scenarios.series.forms import FromFile


@dataclass(frozen=True)
class TableTimes:
    """A table's times, cached so that they are parsed and converted only once for all its columns."""

    times: Times
    _of_all_rows: dict[tzinfo, Placed]

    @classmethod
    def of(cls, table: Table, form: FromFile, at: StampsAt | None) -> "TableTimes":
        key = "times", *(form.time_column or []), form.date_order, at, form.timezone is None
        if key not in table.worked_out:
            times = read_times(table, form.time_column or [], form.date_order, "start" if at == "middle" else at)
            if times.zone.offset_s is not None and form.timezone is None and times.period_s is None:
                times = replace(times, stamps=replace(times.stamps, offset_s=times.zone.offset_s))
            table.worked_out[key] = cls(times, {})
        found: TableTimes = table.worked_out[key]
        return found

    def placed(self, rows: Ints, zone: tzinfo) -> Placed:
        if len(rows) < len(self.times.stamps.clock_s):
            return self._place(rows, zone)
        if zone not in self._of_all_rows:
            self._of_all_rows[zone] = self._place(rows, zone)
        return self._of_all_rows[zone]

    def _place(self, rows: Ints, zone: tzinfo) -> Placed:
        times = self.times
        if times.stamps.offset_s is not None:
            return Placed.plainly(times.stamps.moment_s[rows])
        return place(times.clock_s(zone)[rows], zone, are_ends=times.are_ends)

    def zone(self, given: str | None, scenarios: tzinfo | None, rows: Ints, notes: list[Note]) -> tzinfo:
        """Return the zone of the times: `given`, or else the file's, or else the scenario's.

        If there is none, it is inferred from the rows' UTC offsets or clock changes.
        """
        stated = self.times.zone.stated
        stamps = self.times.stamps
        files, doubt = self._files_zone(scenarios, rows)
        if given:
            if files and (self.placed(rows, files).instant_s != self.placed(rows, ZoneInfo(given)).instant_s).any():
                notes.append(Note(f"the file's times are in {files}, but `timezone` says {given}, and that is used"))
            return ZoneInfo(given)
        if doubt:
            notes.append(Note(f"{doubt}; set `timezone` to be sure", is_warning=True))
        if files and stated.is_standard_time:
            notes.append(Note(f"the file says that its clock never changes, so its times are read in {files}"))
        elif stated.source and (files or stamps.offset_s is not None):
            notes.append(Note(f"the time zone{f' {files}' * bool(files)} is taken from {stated.source}"))
        if files or scenarios:
            return files or scenarios or UTC
        if stamps.offset_s is not None:
            return fixed(int(stamps.offset_s[0])) if abs(stamps.offset_s[0]) < DAY_S else UTC
        zone = self._likeliest(tuple(zones_to_try()), rows)
        shown = "are shown as UTC" if zone is UTC else f"their clock changes like that of {zone}"
        notes.append(Note(f"the times name no zone, and {shown}; a scenario reads them in its own, or in `timezone`"))
        return zone

    def _files_zone(self, scenarios: tzinfo | None, rows: Ints) -> tuple[tzinfo | None, str]:
        """Return the zone that the file states, if any, and the text of a warning if that is in doubt."""
        stated = self.times.zone.stated
        stamps = self.times.stamps
        year = int(str(np.datetime64(int(stamps.clock_s[0]), "s"))[:4])
        files = self._likeliest(stated.zones, rows) if stated.zones else None
        doubt = stated.doubt
        if stated.is_standard_time and (local := files or scenarios):
            files = in_winter(local, year)
        elif files and stated.has_summer_time and not has_summer_time(files, year):
            regions = [
                zone for zone in (*stated.zones, scenarios, *zones_to_try()) if zone and has_summer_time(zone, year)
            ]
            region = next((region for region in regions if in_winter(region, year) == in_winter(files, year)), None)
            files, doubt = region or files, doubt if region else f"the times are in {files} only in winter"
        elif files and stated.is_open and self._cannot_tell(*stated.zones[:2], rows=rows):
            doubt = f"the times are read in {files}, but the file's name for that may also mean {stated.zones[1]}"
        return files, doubt

    def _cannot_tell(self, *zones: tzinfo, rows: Ints) -> bool:
        """Return whether two zones give the rows different instants, and no clock change shows which is right."""
        one, other = (self.placed(rows, zone) for zone in zones)
        return one.oddities == other.oddities and bool((one.instant_s != other.instant_s).any())

    def _likeliest(self, zones: tuple[tzinfo, ...], rows: Ints) -> tzinfo:
        return min(zones, key=lambda zone: self.placed(rows, zone).oddities) if len(zones) > 1 else zones[0]
