"""Balances every site's power in one step: over the lines, from the grid, and where that is limited from devices."""

from collections.abc import Collection, Mapping, Sequence

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.devices.operation import POWER_CORRECTIONS, Correction, Operation
from hearthgrid.agents.plant.step import SiteStep
from hearthgrid.agents.signals.tariff import Tariffs
from hearthgrid.network.power_flow import NEGLIGIBLE_KW, PowerFlow, Reserve
from hearthgrid.network.topology import Network
from hearthgrid.simulation.following import Following

Sites = Mapping[str, SiteStep]

_MORE_PV = Correction("renewable", may_supply_less=False)
_LESS_PV = Correction("renewable", may_supply_more=False)


class DeviceReserve(Reserve):
    """A reserve of power that devices offer. What is used of it at a site, they share in proportion to their room."""

    def __init__(self, correction: Correction) -> None:
        super().__init__()
        self._correction = correction
        self._rooms_kw: dict[str, list[tuple[Operation, float, float]]] = {}

    def offer_devices(self, site: str, operations: Sequence[Operation]) -> None:
        _, more, less, only_cuts, in_need = self._correction
        if operations:
            rooms_kw = [
                (operation, operation.room_in_need_kw(POWER), 0.0)
                if in_need
                else (operation, *operation.room_kw(POWER, only_cuts=only_cuts))
                for operation in operations
            ]
            self._rooms_kw[site] = rooms_kw
            self.offer(
                site,
                up_kw=sum([room[1] for room in rooms_kw]) * more,
                down_kw=sum([room[2] for room in rooms_kw]) * less,
            )

    def move_devices(self) -> None:
        for site, rooms_kw in self._rooms_kw.items():
            if kw := self.used_kw[site]:
                offered_kw = self.up_kw[site] if kw > 0 else self.down_kw[site]
                for operation, up_kw, down_kw in rooms_kw:
                    share = (up_kw if kw > 0 else down_kw) / offered_kw if offered_kw else 1 / len(rooms_kw)
                    operation.supply_more(POWER, kw * share)


class PowerBalance:
    def __init__(self, network: Network, tariffs: Tariffs) -> None:
        self._power = PowerFlow(network)
        self._tariffs = tariffs
        self._export_prices = [price for tariff in tariffs.every for price in tariff.export_prices]
        self._may_pay_to_export = any(price.values.min() < 0 for price in self._export_prices)

    @property
    def line_kw(self) -> list[float]:
        """The flows of the last balance. Those on lines with impedances are without their losses."""
        return self._power.line_kw

    def pays_to_export(self, now: int) -> bool:
        return self._may_pay_to_export and min(price.at(now) for price in self._export_prices) < 0

    def balance(
        self,
        sites: Sites,
        now: int,
        line_kw: Sequence[float],
        following: Following | None,
        losses_kw: Mapping[str, float] | None = None,
        keeping_pv_limits: Collection[str] = (),
    ) -> bool:
        """Balance every site's power, and return whether a limit of the nearest connection or a line was in the way.

        `losses_kw` are those of lines with impedances, by the connection that has to supply them.
        """
        losses_kw = losses_kw or {}
        grid = Reserve(shared=False)
        for name, step in sites.items():
            if limits := step.grid_limits:
                grid.offer(name, up_kw=limits.carried_import_kw, down_kw=limits.carried_export_kw)
        if following:
            following.follow_own_meters()
        self._power.start(line_kw, {name: step.spare_power_kw for name, step in sites.items()})
        for name, kw in losses_kw.items():
            self._power.surplus_kw[name] -= kw
        if following:
            following.follow_connections(self._power)
        self._power.take_locally(grid)
        if is_limited := bool(self._power.unbalanced()):
            self._meet_limits(sites, grid)
            for name in losses_kw.keys() & self._power.unbalanced():  # Nothing can supply a transformer's iron loss.
                sites[name].reading.unmet_electricity_kw -= self._power.surplus_kw[name]
                self._power.surplus_kw[name] = 0.0
        self._use_curtailed_pv(sites, grid, now, keeping_pv_limits)
        if self.pays_to_export(now):
            self._curtail_at_negative_prices(sites, grid, now)
        for name, kw in grid.used_kw.items():
            sites[name].reading.import_kw, sites[name].reading.export_kw = max(0.0, kw), max(0.0, -kw)
        for name, kw in self._power.sent_kw().items():
            sites[name].reading.to_lines_kw = kw + losses_kw.get(name, 0.0)
        return is_limited

    def _meet_limits(self, sites: Sites, grid: Reserve) -> None:
        """Where the nearest connection cannot take the rest, turn to other connections, and then to the devices."""
        reserves = [DeviceReserve(correction) for correction in POWER_CORRECTIONS]
        last_resort = Reserve()
        for name, step in sites.items():
            for reserve, correction in zip(reserves, POWER_CORRECTIONS, strict=True):
                reserve.offer_devices(name, step.with_rank(correction.rank))
            taken_kw, given_kw = _beyond_correction_kw(step)
            last_resort.offer(name, up_kw=step.reading.electricity_kw + taken_kw, down_kw=given_kw)
        self._draw_on((grid, *reserves, last_resort))
        if self._power.unbalanced():  # In an outage, nothing can cover the loss of a flow round a ring.
            self._power.unload()
            self._draw_on((grid, *reserves, last_resort))
        for reserve in reserves:
            reserve.move_devices()
        for name, step in sites.items():
            step.reading.unmet_electricity_kw = max(0.0, last_resort.used_kw[name])
            step.reading.dumped_electricity_kw = max(0.0, -last_resort.used_kw[name])

    def _draw_on(self, reserves: Sequence[Reserve]) -> None:
        self._power.match()
        for reserve in reserves:
            for name in self._power.unbalanced():
                self._power.draw_on(reserve, name)

    def _use_curtailed_pv(self, sites: Sites, grid: Reserve, now: int, keeping_limits: Collection[str]) -> None:
        """Undo planned curtailment, which rests on a forecast, where more PV saves an import or can be sold."""
        limited = {
            name: step
            for name, step in sites.items()
            if step.renewables and not step.keeps_pv_limit and name not in keeping_limits and step.curtailed_kw > 0
        }
        for is_for_export in (False, True) if limited else ():
            at_grid = DeviceReserve(_MORE_PV)
            behind = DeviceReserve(_MORE_PV)
            for name, step in limited.items():
                paying = [
                    operation
                    for device, operation in step.renewables.items()
                    if self._worth_per_kwh(name, step, device, now, is_for_export=is_for_export)
                    >= operation.cost_per_kwh
                ]
                (at_grid if name in grid.used_kw else behind).offer_devices(name, paying)
            for name, import_kw in grid.used_kw.items():
                limits = sites[name].grid_limits
                assert limits
                export_room_kw = max(0.0, limits.export_kw + import_kw) if import_kw <= NEGLIGIBLE_KW else 0.0
                room_kw = export_room_kw if is_for_export else max(0.0, import_kw)
                offered_kw = at_grid.up_kw.get(name, 0.0) + sum(behind.up_kw.values())
                self._move_to_pv(name, -min(room_kw, offered_kw), grid)
            self._settle_with_pv(grid, at_grid, behind)

    def _worth_per_kwh(self, name: str, step: SiteStep, device: str, now: int, *, is_for_export: bool) -> float:
        """What more power from a device saves or earns. Another site's connection pays its lowest price for it."""
        if not is_for_export:
            return self._tariffs.of(name).import_per_kwh.at(now)
        if step.site.grid:
            return self._tariffs.of(name).export_price(step.site.devices[device].kind).at(now)
        return min(price.at(now) for price in self._export_prices)

    def _move_to_pv(self, name: str, surplus_kw: float, grid: Reserve) -> None:
        """Move `surplus_kw` from a connection's exchange with the grid to its site's imbalance, for PV to balance."""
        grid.used_kw[name] += surplus_kw
        self._power.surplus_kw[name] += surplus_kw

    def _settle_with_pv(self, grid: Reserve, at_grid: DeviceReserve, behind: DeviceReserve) -> None:
        """A connection's own PV balances it first, then that of the sites behind it. The rest goes back to the grid."""
        self._power.take_locally(at_grid)
        for name in self._power.unbalanced():
            self._power.draw_on(behind, name)
        self._power.take_locally(grid)
        at_grid.move_devices()
        behind.move_devices()

    def _curtail_at_negative_prices(self, sites: Sites, grid: Reserve, now: int) -> None:
        """Curtail renewable power that would be exported at a negative price."""
        at_grid = DeviceReserve(_LESS_PV)
        behind = DeviceReserve(_LESS_PV)
        for name, step in sites.items():
            tariff = self._tariffs.of(name)
            if name not in grid.used_kw:
                if tariff.export_per_kwh.at(now) < 0:
                    behind.offer_devices(name, list(step.renewables.values()))
                continue
            sources = {key: device for key, device in step.site.devices.items() if device.may_export}
            paid = [key for key, device in sources.items() if tariff.export_price(device.kind).at(now) >= 0]
            paid_kw = sum(max(0.0, step.operations[key].supply_kw(POWER)) for key in paid)
            self._move_to_pv(name, max(0.0, -grid.used_kw[name] - paid_kw), grid)
            at_grid.offer_devices(name, [operation for key, operation in step.renewables.items() if key not in paid])
        self._settle_with_pv(grid, at_grid, behind)


def _beyond_correction_kw(step: SiteStep) -> tuple[float, float]:
    """Return the kW that a site's devices take, and the kW that they deliver, which no correction can reduce."""
    taken_kw = given_kw = 0.0
    for operation in step.on_power:
        ends_kw = operation.range_kw() if POWER in operation.reserves else (operation.kw, operation.kw)
        supplies_kw = [kw * operation.per_kw[POWER] for kw in ends_kw]
        taken_kw, given_kw = taken_kw + max(0.0, -max(supplies_kw)), given_kw + max(0.0, min(supplies_kw))
    return taken_kw, given_kw


def start_again(sites: Sites, before_kw: Mapping[Operation, float]) -> None:
    """Undo a balance, by putting the devices back to these operating points."""
    for operation, kw in before_kw.items():
        operation.kw = kw
    for step in sites.values():
        step.reading.unmet_electricity_kw = step.reading.dumped_electricity_kw = 0.0


def can_be_switched_off(load: Operation) -> bool:
    """Whether it is a running load with a lowest power, which may be interrupted."""
    return bool(load.min_load_kw) and load.supply_kw(POWER) < 0 and (load.lowest_kw <= 0 or load.is_interruptible)
