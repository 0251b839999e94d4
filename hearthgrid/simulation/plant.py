"""The physical neighbourhood: applies set-points to actual demand, whatever the plan expected."""

from collections.abc import Mapping, Sequence
from functools import partial

from hearthgrid.agents.plant import SiteStep
from hearthgrid.agents.tariff import Tariff
from hearthgrid.network.heat_flow import HeatFlow
from hearthgrid.network.power_flow import NEGLIGIBLE_KW, PowerFlow, Reserve
from hearthgrid.network.topology import Network
from hearthgrid.simulation.following import Following

Sites = Mapping[str, SiteStep]

_SOURCES = ("pv", "chp", "battery")


class Plant:
    def __init__(self, network: Network, tariff: Tariff) -> None:
        self._heat, self._power = HeatFlow(network), PowerFlow(network)
        self._tariff = tariff
        self._may_pay_to_export = any(tariff.export_price(source).values.min() < 0 for source in _SOURCES)

    def apply(
        self, sites: Sites, now: int, line_kw: Sequence[float], pipe_kw: Sequence[float], following: Following | None
    ) -> tuple[list[float], list[float]]:
        """Balance all sites, starting from the planned flows. Returns the real flows on lines and on pipes."""

        def balance_heat(name: str, arriving_kw: float, asked_kw: float, *, may_use_power: bool) -> float:
            return sites[name].balance_heat(arriving_kw, asked_kw, may_use_power=may_use_power)

        heat_kw = self._heat.carry(pipe_kw, partial(balance_heat, may_use_power=True))
        grid = Reserve(shared=False)
        for name, step in sites.items():
            if step.site.grid:
                up_kw, down_kw = step.site.grid.carried_kw
                grid.offer(name, up_kw=up_kw, down_kw=down_kw)
        pumps_kw = [step.reading.heat_pump_kw for step in sites.values()]
        if following:
            following.follow_own_meters()
        self._power.start(line_kw, {name: step.spare_power_kw for name, step in sites.items()})
        if following:
            following.follow_connections(self._power)
        self._power.take_locally(grid)
        if is_limited := bool(self._power.unbalanced()):
            self._meet_limits(sites, grid)
        if is_limited or pumps_kw != [step.reading.heat_pump_kw for step in sites.values()]:
            heat_kw = self._heat.carry(pipe_kw, partial(balance_heat, may_use_power=False))
        self._use_curtailed_pv(sites, grid, now)
        if self._may_pay_to_export:
            self._curtail_at_negative_prices(sites, grid, now)

        for name, kw in grid.used_kw.items():
            sites[name].reading.import_kw, sites[name].reading.export_kw = max(0.0, kw), max(0.0, -kw)
        for name, kw in self._power.sent_kw().items():
            sites[name].reading.to_lines_kw = kw
        return self._power.line_kw, heat_kw

    def _meet_limits(self, sites: Sites, grid: Reserve) -> None:
        """Where the nearest connection cannot take the rest, turn to other means, the least harmful first."""
        more_pv, battery, less_pv, chp, car, heat_pump, last_resort = (Reserve() for _ in range(7))
        for name, step in sites.items():
            reading, (lowest_kw, highest_kw) = step.reading, step.battery_range_kw
            more_pv.offer(name, up_kw=step.pv_available_kw - reading.pv_kw)
            charge_kw = reading.battery_charge_kw
            battery.offer(name, up_kw=charge_kw - lowest_kw, down_kw=highest_kw - charge_kw)
            less_pv.offer(name, down_kw=reading.pv_kw)
            chp.offer(name, up_kw=step.chp.highest_kw - reading.chp_kw, down_kw=reading.chp_kw - step.chp.lowest_kw)
            car.offer(name, up_kw=max(0.0, reading.ev_charge_kw), down_kw=max(0.0, -reading.ev_charge_kw))
            heat_pump.offer(name, up_kw=reading.heat_pump_kw)
            last_resort.offer(name, up_kw=reading.electricity_kw, down_kw=step.chp.lowest_kw)
        self._power.match()
        for reserve in (grid, more_pv, battery, less_pv, chp, car, heat_pump, last_resort):
            for name in self._power.unbalanced():
                self._power.draw_on(reserve, name)
        for name, step in sites.items():
            reading = step.reading
            reading.pv_kw += more_pv.used_kw[name] + less_pv.used_kw[name]
            reading.battery_charge_kw -= battery.used_kw[name]
            reading.chp_kw += chp.used_kw[name]
            reading.ev_charge_kw -= car.used_kw[name]
            reading.heat_pump_kw -= heat_pump.used_kw[name]
            reading.unmet_electricity_kw = max(0.0, last_resort.used_kw[name])
            reading.dumped_electricity_kw = max(0.0, -last_resort.used_kw[name])

    def _use_curtailed_pv(self, sites: Sites, grid: Reserve, now: int) -> None:
        """A plan's limit on PV rests on a forecast. It gives way where more PV saves an import or can be sold."""
        limited = {
            name: (step, step.site.pv.maintenance_per_kwh)
            for name, step in sites.items()
            if step.site.pv and not step.keeps_pv_limit and step.reading.pv_kw < step.pv_available_kw
        }
        for is_for_export in (False, True) if limited else ():
            own_price = behind_price = self._tariff.import_per_kwh.at(now)
            if is_for_export:
                price = self._export_prices(now)
                own_price, behind_price = price["pv"], min(price.values())
            own, behind = Reserve(), Reserve()
            for name, (step, upkeep) in limited.items():
                reserve, worth = (own, own_price) if name in grid.used_kw else (behind, behind_price)
                if worth >= upkeep:
                    reserve.offer(name, up_kw=step.pv_available_kw - step.reading.pv_kw)
            for name, import_kw in grid.used_kw.items():
                connection = sites[name].site.grid
                assert connection
                export_room_kw = max(0.0, connection.export_limit_kw + import_kw) if import_kw <= NEGLIGIBLE_KW else 0.0
                room_kw = export_room_kw if is_for_export else max(0.0, import_kw)
                offered_kw = own.up_kw.get(name, 0.0) + sum(behind.up_kw.values())
                self._move_to_pv(name, -min(room_kw, offered_kw), grid)
            self._settle_with_pv(sites, grid, own, behind)

    def _export_prices(self, now: int) -> dict[str, float]:
        return {source: self._tariff.export_price(source).at(now) for source in _SOURCES}

    def _move_to_pv(self, name: str, surplus_kw: float, grid: Reserve) -> None:
        """Take an amount off a connection, and leave it for PV to balance."""
        grid.used_kw[name] += surplus_kw
        self._power.surplus_kw[name] += surplus_kw

    def _settle_with_pv(self, sites: Sites, grid: Reserve, own: Reserve, behind: Reserve) -> None:
        """First a connection's own PV, then that of the sites behind it. The rest goes back to the grid."""
        self._power.take_locally(own)
        for name in self._power.unbalanced():
            self._power.draw_on(behind, name)
        self._power.take_locally(grid)
        for name, kw in (own.used_kw | behind.used_kw).items():
            sites[name].reading.pv_kw += kw

    def _curtail_at_negative_prices(self, sites: Sites, grid: Reserve, now: int) -> None:
        """No inverter pays to export."""
        price = self._export_prices(now)
        if min(price.values()) >= 0:
            return
        own, behind = Reserve(), Reserve()
        for name, step in sites.items():
            reading = step.reading
            if name not in grid.used_kw:
                if reading.pv_kw and price["battery"] < 0:
                    behind.offer(name, down_kw=reading.pv_kw)
                continue
            delivered_kw = {"pv": reading.pv_kw, "chp": reading.chp_kw, "battery": -reading.battery_charge_kw}
            paid_kw = sum(max(0.0, kw) for source, kw in delivered_kw.items() if price[source] >= 0)
            self._move_to_pv(name, max(0.0, -grid.used_kw[name] - paid_kw), grid)
            own.offer(name, down_kw=reading.pv_kw if price["pv"] < 0 else 0.0)
        self._settle_with_pv(sites, grid, own, behind)
