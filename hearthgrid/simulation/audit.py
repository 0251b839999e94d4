"""Checks every balance and limit on every step, from the meter readings and the scenario alone.

It calls none of the plant's code, and keeps its own record of the readings of the step before. Each device brings the
rule for its own meters.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hearthgrid.agents.devices.base import Check, Device, equal
from hearthgrid.agents.devices.meters import COLD, GAS, HEAT, HOT_WATER, POWER
from hearthgrid.agents.devices.operation import Now
from hearthgrid.agents.plant.power_limits import audit_power_limits
from hearthgrid.agents.plant.step import Reading
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.tariff import Tariffs
from hearthgrid.agents.site import Site
from hearthgrid.core.errors import AuditError, HearthgridError
from hearthgrid.core.periods import steps_within
from hearthgrid.core.series import Series
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.topology import Network
from hearthgrid.simulation.voltages.ac_balance import AcStep
from hearthgrid.simulation.voltages.audit import audit_power_flow

TOLERANCE = 1e-6
"""The tolerance of every check, in kW or kWh."""

# An overload of less than this is a solver's rounding.
_UNCOUNTED_KW = 1e-4


class Audit:
    """Checks a run step by step, starting from `states` or else from the sites' initial states."""

    def __init__(
        self,
        sites: Mapping[str, Site],
        network: Network,
        time: TimeGrid,
        states: Mapping[str, SiteState] | None = None,
        tariffs: Tariffs | None = None,
    ) -> None:
        self._sites = sites
        self._network = network
        self._time = time
        self._peak_hours = {name: tariffs.of(name).peak_hours if tariffs else [] for name in sites}
        self._month: int | None = None
        states = states or {name: site.initial_state(time) for name, site in sites.items()}
        self._before = {name: state.devices for name, state in states.items()}
        self._peak_kw = {name: state.month_peak_kw for name, state in states.items()}

    def check(
        self,
        now: int,
        readings: Mapping[str, Reading],
        line_kw: Sequence[float],
        pipe_kw: Sequence[float],
        ac: AcStep | None = None,
    ) -> None:
        losses_kw = ac.losses_kw if ac else {}
        self._require(now, "the network", self._links(readings, line_kw, pipe_kw, losses_kw))
        self._require(now, "the power flow", audit_power_flow(ac, readings) if ac else ())
        last_month = self._month or self._time.time_at(now - 1).month
        self._month = self._time.time_at(now).month
        for name, site in self._sites.items():
            may_lack_power = site.grid is None or site.grid.max_import_kw is not None
            reading = readings[name]
            moment = Now(now, self._time.step_h, self._time, [], site.optional_buses, may_lack_power)
            for device_name, device in site.devices.items():
                checks = device.audit(self._before[name][device_name], reading.devices[device_name], moment)
                if device_name in site.plugins:
                    self._require(now, name, _well_formed(device, checks), [device])
                else:
                    self._require(now, name, checks)
                moment.beside.append((device.kind, reading.devices[device_name]))
            self._require(now, name, _balances(site, reading, now, losses_kw.get(name, 0.0)), site.plugins.values())
            old_peak_kw = 0.0 if self._month != last_month else self._peak_kw[name]
            counts = not (hours := self._peak_hours[name]) or bool(steps_within(hours, self._time, now, now + 1)[0])
            peak_kw = max(old_peak_kw, reading.import_kw * counts)
            self._require(now, name, _connection(site, reading, now, peak_kw - old_peak_kw))
            self._before[name] = reading.devices
            self._peak_kw[name] = peak_kw

    def _require(self, now: int, place: str, checks: Iterable[Check], suspects: Iterable[Device] = ()) -> None:
        for what, value, lowest, highest in checks:
            if not lowest - TOLERANCE <= value <= highest + TOLERANCE:
                raise _failure(
                    f"for {place} at {self._time.label(now)}: {what} is {value:.9g}, "
                    f"outside {lowest:.9g} to {highest:.9g}",
                    list(suspects),
                )

    def _links(
        self,
        readings: Mapping[str, Reading],
        line_kw: Sequence[float],
        pipe_kw: Sequence[float],
        losses_kw: Mapping[str, float],
    ) -> Iterator[Check]:
        for kind, links, flows_kw in (("line", self._network.lines, line_kw), ("pipe", self._network.pipes, pipe_kw)):
            handed_kw = {**dict.fromkeys(readings, 0.0), **(losses_kw if kind == "line" else {})}
            for link, kw in zip(links, flows_kw, strict=True):
                yield f"the flow on a {kind}", kw, -link.limit_kw if kind == "line" else 0.0, link.limit_kw
                sender, receiver = (link.source, link.target) if kw >= 0 else (link.target, link.source)
                handed_kw[sender] += abs(kw)
                handed_kw[receiver] -= abs(kw) * (1 - link.loss)
            for name, reading in readings.items():
                metered_kw = reading.to_lines_kw if kind == "line" else reading.to_pipes_kw
                yield f"what {name} hands to its {kind}s", metered_kw, handed_kw[name], handed_kw[name]


def _failure(finding: str, suspects: list[Device]) -> HearthgridError:
    if not suspects:
        return AuditError(
            f"The audit failed {finding}. This is a fault in hearthgrid: please report it with the scenario."
        )
    others = "".join(
        f" Or it is the device '{kind}'." for kind in {device.kind for device in suspects} - {suspects[0].kind}
    )
    return suspects[0].fault(
        f"fails the audit {finding}. Its readings must agree with its flows and its `audit`.{others}"
    )


def _well_formed(device: Device, checks: Any) -> list[Check]:
    listed = [] if checks is None else list(checks)
    if not listed or not all(isinstance(check, tuple | list) and len(check) == 4 for check in listed):
        raise device.fault("must yield at least one (what, value, lowest, highest) from `audit`.")
    return listed


def _balances(site: Site, meter: Reading, now: int, line_loss_kw: float) -> Iterator[Check]:
    supplied_kw = dict.fromkeys((POWER, HEAT, GAS, HOT_WATER, COLD, *site.own_buses), 0.0)
    taken_kw = {POWER: 0.0, HEAT: 0.0}
    made_kw = 0.0
    for name, device in site.devices.items():
        for key, bus, sign in device.metered_flows:
            supplied_kw[bus] += (kw := sign * meter.devices[name][key])
            if kw < 0 and bus in taken_kw and name in site.plugins:
                taken_kw[bus] -= kw  # A plug-in's own demand may go unmet too.
            elif kw > 0 and bus == POWER and name not in site.stores:
                made_kw += kw
    power_kw = supplied_kw[POWER] + meter.import_kw - meter.export_kw - meter.to_lines_kw
    power_kw += meter.unmet_electricity_kw - meter.dumped_electricity_kw
    yield "the power left for demand", power_kw, meter.electricity_kw, meter.electricity_kw
    heat_kw = supplied_kw[HEAT] - meter.to_pipes_kw + meter.unmet_heat_kw - meter.dumped_heat_kw
    yield "the heat left for demand", heat_kw, meter.heat_kw, meter.heat_kw
    yield equal("electricity demand", meter.electricity_kw, site.electricity_kw.at(now))
    yield equal("heat demand", meter.heat_kw, site.heat_kw.at(now))
    yield (
        "unmet electricity",
        meter.unmet_electricity_kw,
        0.0,
        meter.electricity_kw + taken_kw[POWER] + abs(line_loss_kw),
    )
    yield "unmet heat", meter.unmet_heat_kw, 0.0, meter.heat_kw + taken_kw[HEAT]
    yield "dumped electricity", meter.dumped_electricity_kw, 0.0, made_kw
    yield "dumped heat", meter.dumped_heat_kw, 0.0, math.inf
    for bus in (HOT_WATER, COLD, *site.own_buses):
        if supplied_kw[bus] or bus in site.own_buses:
            yield equal(f"the surplus of {bus}", supplied_kw[bus], meter.imbalances_kw.get(bus, 0.0))
    if site.kept_at_home:
        yield _supply_at_home(site, meter)
    if site.has_power_limits:
        supplies_kw = {name: _supplied_power_kw(site, meter, name) for name in site.devices}
        yield from audit_power_limits(site, supplies_kw, meter.electricity_kw)


def _supplied_power_kw(site: Site, meter: Reading, name: str) -> float:
    return sum(
        [sign * meter.devices[name][key] for key, bus, sign in site.devices[name].metered_flows if bus == POWER], 0.0
    )


def _supply_at_home(site: Site, meter: Reading) -> Check:
    """Return the check that devices which may not export deliver no more power than the site itself can use.

    Other loads count at their rated power, since a limit may have cut them after this supply was set.
    """
    given_kw = 0.0
    own_use_kw = meter.electricity_kw
    for name in site.loads:
        device = site.devices[name]
        kw = _supplied_power_kw(site, meter, name)
        if kw > 0 and not device.may_export:
            given_kw += kw
        else:
            own_use_kw += math.inf if (most_kw := device.most_power_in_kw()) is None else most_kw
    return "the power from devices that may not export", given_kw, 0.0, own_use_kw


def _connection(site: Site, meter: Reading, now: int, peak_rise_kw: float) -> Iterator[Check]:
    grid = site.grid
    past_kw = -math.inf
    limits = (grid.max_import_kw, grid.max_export_kw) if grid else (0.0, 0.0)
    for what, kw, limit in zip(("the import", "the export"), (meter.import_kw, meter.export_kw), limits, strict=True):
        limit_kw = math.inf if limit is None else limit.at(now) if isinstance(limit, Series) else limit
        may_overload = grid and grid.may_overload and (limit_kw or not isinstance(limit, Series))
        yield what, kw, 0.0, limit_kw + (meter.overload_kw + _UNCOUNTED_KW if may_overload else 0.0)
        past_kw = max(past_kw, kw - limit_kw)
    yield "the overload", meter.overload_kw, past_kw - _UNCOUNTED_KW, max(0.0, past_kw)
    yield "buying while selling", min(meter.import_kw, meter.export_kw), 0.0, 0.0
    yield equal("the rise of the month's peak", meter.peak_rise_kw, peak_rise_kw)
