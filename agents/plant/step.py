"""What one site's devices really do in a step. Plain arithmetic, which shares nothing with the optimiser."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from hearthgrid.agents.devices.meters import HEAT, POWER
from hearthgrid.agents.devices.operation import RANKS, Now, Operation, Rank, clip
from hearthgrid.agents.devices.plugin_checks import checked_operation, checked_readings
from hearthgrid.agents.plant.power_limits import PowerLimits
from hearthgrid.agents.signals.outlook import SiteState
from hearthgrid.agents.signals.schedule import SiteSetpoints, Values
from hearthgrid.agents.site import Site
from hearthgrid.core.timegrid import TimeGrid
from hearthgrid.network.power_flow import NEGLIGIBLE_KW

_ROUNDING_KW = 1e-4
_NO_SETPOINTS: Values = {}


@dataclass(slots=True)
class Reading:
    """A site's meters for one step. Powers are means over the step. A peak charge is due on `peak_rise_kw`.

    `devices` has each device's readings. `imbalances_kw` has what was dumped on each bus other than power and heat,
    and is negative for what was unmet.
    """

    electricity_kw: float = 0.0
    heat_kw: float = 0.0
    import_kw: float = 0.0
    export_kw: float = 0.0
    to_lines_kw: float = 0.0
    to_pipes_kw: float = 0.0
    unmet_electricity_kw: float = 0.0
    unmet_heat_kw: float = 0.0
    overload_kw: float = 0.0
    peak_rise_kw: float = 0.0
    dumped_electricity_kw: float = 0.0
    dumped_heat_kw: float = 0.0
    fell_back: bool = False
    devices: dict[str, Values] = field(default_factory=dict)
    imbalances_kw: dict[str, float] = field(default_factory=dict)


class SiteStep:
    """One site during one step. Its devices begin at their set-points, and each bus is then brought into balance.

    With `keeps_pv_limit`, a limit on generation is a controller's wish, and not just a plan's guess.
    """

    def __init__(
        self, site: Site, state: SiteState, setpoints: SiteSetpoints, now: int, time: TimeGrid, *, keeps_pv_limit: bool
    ) -> None:
        self.site = site
        self.state = state
        self.step_h = time.step_h
        self.keeps_pv_limit = keeps_pv_limit
        self.reading = Reading(site.electricity_kw.at(now), site.heat_kw.at(now))
        self.grid_limits = site.grid.limits_at(now) if site.grid else None
        may_lack_power = self.grid_limits is None or self.grid_limits.carried_import_kw < math.inf
        self._now = moment = Now(now, time.step_h, time, [], site.optional_buses, may_lack_power, self.reading.heat_kw)
        self.operations: dict[str, Operation] = {}
        self._points: list[Operation] = []
        """All operating points: those of `operations`, and their modes."""
        self.renewables: dict[str, Operation] = {}
        self._as_balanced_kw: list[float] = []
        for name, device in site.devices.items():
            operation = device.operate(state.devices[name], setpoints.get(name, _NO_SETPOINTS), moment)
            self.operations[name] = checked_operation(device, operation) if name in site.plugins else operation
            moment.beside.append((device.kind, operation))
            self._points += operation, *operation.modes
            if operation.reserves.get(POWER) == "renewable":
                self.renewables[name] = operation
        self._with_modes = [operation for operation in self.operations.values() if operation.modes]
        self.on_power = [operation for operation in self._points if POWER in operation.per_kw]

    def power_limits(self) -> PowerLimits:
        points = {
            name: [point for point in (operation, *operation.modes) if POWER in point.per_kw]
            for name, operation in self.operations.items()
        }
        return PowerLimits(self.site, points, self.reading.electricity_kw)

    def _fit_modes(self, *, are_settled: bool) -> None:
        for operation in self._with_modes:
            operation.fit_modes(are_settled=are_settled)

    def with_rank(self, rank: Rank) -> list[Operation]:
        """The devices that have this rank among the reserves of power."""
        return [operation for operation in self.on_power if operation.reserves.get(POWER) == rank]

    def balance_own_buses(self, *, is_last: bool) -> None:
        """Balance the buses that stay within the site, such as hot water.

        With `is_last`, devices that are also on a bus which is already in balance are not moved.
        """
        if is_last and not self.site.plugins and self._on_own_buses_kw() == self._as_balanced_kw:
            return
        settled = [POWER, HEAT] if is_last else []
        for bus in self.site.own_buses:
            self._fit_modes(are_settled=is_last)
            spare_kw = self._give_way(bus, self._balance(bus, (), settled))
            self.reading.imbalances_kw[bus] = spare_kw if abs(spare_kw) > NEGLIGIBLE_KW else 0.0
            settled += [bus] * is_last
        self._as_balanced_kw = self._on_own_buses_kw()

    def _on_own_buses_kw(self) -> list[float]:
        return [point.kw for bus in self.site.own_buses for point in self._points if bus in point.per_kw]

    def balance_heat(self, arriving_kw: float, asked_kw: float, *, may_use_power: bool) -> float:
        """Returns the heat sent on. A surplus is dumped.

        A shortfall first cuts what is sent, then what a building takes, and then goes unmet.
        """
        reading = self.reading
        self._fit_modes(are_settled=not may_use_power)
        spare_kw = self._balance(HEAT, (arriving_kw, -reading.heat_kw, -asked_kw), () if may_use_power else (POWER,))
        self._fit_modes(are_settled=True)
        if may_use_power and self.site.kept_at_home:
            self._keep_supply_at_home()
        sent_kw = clip(asked_kw + spare_kw, 0.0, asked_kw)
        spare_kw = self._give_way(HEAT, spare_kw + (asked_kw - sent_kw))
        reading.to_pipes_kw = sent_kw - arriving_kw
        reading.dumped_heat_kw = spare_kw if spare_kw > NEGLIGIBLE_KW else 0.0
        reading.unmet_heat_kw = -spare_kw if spare_kw < -NEGLIGIBLE_KW else 0.0
        return sent_kw

    def _give_way(self, bus: str, spare_kw: float) -> float:
        """Let devices go below their usual range where a bus is short, the last one first. Returns the surplus left."""
        for operation in reversed(self._points) if spare_kw < 0 else ():
            if (freed_kw := min(-spare_kw, operation.room_in_need_kw(bus))) > 0:
                operation.supply_more(bus, freed_kw)
                spare_kw += freed_kw
        return spare_kw

    def _balance(self, bus: str, other_supplies_kw: Sequence[float], settled: Collection[str]) -> float:
        """Stores take the difference between supply and demand, then backups, then the other ranks.

        Returns the surplus that is left. Devices that are also on a `settled` bus stay as they are.
        """
        stores = []
        backups = []
        others = []
        spare_kw = 0.0
        for operation in self._points:
            if not operation.per_kw.get(bus):
                continue
            rank = operation.reserves.get(bus)
            if settled and any(other_bus in operation.per_kw for other_bus in settled):
                rank = None
            if rank == "store":
                stores.append(operation)
            elif rank == "backup":
                backups.append(operation)
            else:
                spare_kw += operation.supply_kw(bus)
                if rank:
                    others.append(operation)
        for kw in other_supplies_kw:
            spare_kw += kw
        spare_kw = _use_stores_and_backups(bus, stores, backups, spare_kw, is_first=not settled)
        if len(others) > 1:
            others.sort(key=lambda operation: RANKS.index(operation.reserves[bus]))
        for operation in others:
            if abs(spare_kw) > NEGLIGIBLE_KW:
                before_kw = operation.supply_kw(bus)
                operation.kw = clip((before_kw - spare_kw) / operation.per_kw[bus], *operation.range_kw())
                spare_kw = spare_kw + operation.supply_kw(bus) - before_kw
        return spare_kw

    def _keep_supply_at_home(self) -> None:
        """Devices that may not export give no more than the site uses."""
        if givers := [own for name in self.site.kept_at_home if (own := self.operations[name]).supply_kw(POWER) > 0]:
            every = [self.operations[name] for name in self.site.loads]
            loads = [point for operation in every for point in (operation, *operation.modes) if POWER in point.per_kw]
            room_kw = self.reading.electricity_kw - sum([min(0.0, load.supply_kw(POWER)) for load in loads])
            for operation in givers:
                if operation.supply_kw(POWER) > room_kw:
                    operation.kw = room_kw / operation.per_kw[POWER]
                room_kw -= operation.supply_kw(POWER)

    @property
    def spare_power_kw(self) -> float:
        given_kw = 0.0
        used_kw = self.reading.electricity_kw
        for operation in self.on_power:
            if operation.per_kw[POWER] > 0:
                given_kw += operation.supply_kw(POWER)
            else:
                used_kw -= operation.supply_kw(POWER)
        return given_kw - used_kw

    @property
    def curtailed_kw(self) -> float:
        return sum([operation.room_kw(POWER)[0] for operation in self.renewables.values()])

    def finish(self, *, begins_month: bool, counts_for_peak: bool) -> SiteState:
        """Fill in what follows from the balanced flows, and return the next state."""
        site = self.site
        reading = self.reading
        states = {}
        for name, device in site.devices.items():
            before = self.state.devices[name]
            readings = device.finish(before, self.operations[name], self._now)
            if name in site.plugins:
                readings = checked_readings(device, readings, before)
            reading.devices[name] = readings
            states[name] = {key: readings[key] for key in before}
        # A dwelling behind another's connection keeps a peak too, since on its own it plans as if it had one.
        old_peak_kw = 0.0 if begins_month else self.state.month_peak_kw
        peak_kw = max(old_peak_kw, (reading.import_kw if site.grid else -reading.to_lines_kw) * counts_for_peak)
        if limits := self.grid_limits:
            reading.peak_rise_kw = peak_kw - old_peak_kw
            over_kw = max(reading.import_kw - limits.import_kw, reading.export_kw - limits.export_kw)
            reading.overload_kw = over_kw if over_kw > _ROUNDING_KW else 0.0
        return SiteState(states, peak_kw)


def _use_stores_and_backups(
    bus: str, stores: list[Operation], backups: list[Operation], spare_kw: float, *, is_first: bool
) -> float:
    """Backups leave their set-points only as far as the stores cannot take the difference. Returns the surplus left.

    Among several of a rank, the earlier ones move first.
    """
    least_kw = most_kw = 0.0
    for store in stores:
        ends_kw = store.lowest_kw * -store.per_kw[bus], store.highest_kw * -store.per_kw[bus]
        least_kw, most_kw = least_kw + min(ends_kw), most_kw + max(ends_kw)
    for backup in backups:
        backup.cover(backup.lowest_kw, backup.highest_kw)
    as_set_kw = [backup.supply_kw(bus) for backup in backups]
    made_kw = 0.0
    for number, backup in enumerate(backups):
        without_kw = spare_kw + made_kw + sum(as_set_kw[number + 1 :])
        factor = backup.per_kw[bus]
        ends_kw = (least_kw - without_kw) / factor, (most_kw - without_kw) / factor
        backup.cover(min(ends_kw), max(ends_kw))
        made_kw += backup.supply_kw(bus)
    if not stores:
        return spare_kw + made_kw
    for store in stores[1:]:
        store.kw = clip(store.asked_kw, store.lowest_kw, store.highest_kw)
    taken_kw = 0.0
    for number, store in enumerate(stores):
        later_kw = sum([later.supply_kw(bus) for later in stores[number + 1 :]])
        store.kw = clip(
            (spare_kw + made_kw - taken_kw + later_kw) / -store.per_kw[bus], store.lowest_kw, store.highest_kw
        )
        taken_kw -= store.supply_kw(bus)
    if is_first:
        called_for_kw = spare_kw + sum(as_set_kw)
        first = stores[0]
        if len(stores) > 1:  # What none of them could have taken counts against the first.
            called_for_kw -= clip(called_for_kw, least_kw, most_kw) + first.supply_kw(bus)
            for store in stores[1:]:
                store.unclipped_kw = store.kw
        first.unclipped_kw = called_for_kw / -first.per_kw[bus]
    return spare_kw + (made_kw - taken_kw)
