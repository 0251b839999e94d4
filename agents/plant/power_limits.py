"""Limits on several of a site's devices together: a hybrid inverter, and a battery's bans on using the grid.

    -inverter_kw <= PV + discharge - charge <= inverter_kw
    charge of batteries without grid_charging <= the site's own generation
    discharge of batteries without grid_export <= the site's own use, less what its cars without to_grid supply

In the plant, each limit narrows the ranges of the devices that it holds. Devices that then move at once can still
break it together, in which case the plant narrows them further and balances the step again.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hearthgrid.agents.devices.base import Check
from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.devices.operation import Operation, clip
from hearthgrid.agents.site import Site
from hearthgrid.network.power_flow import NEGLIGIBLE_KW

_MOST_TRIES = 4


class _Limit(NamedTuple):
    """A limit on what `held` supply, or with a `sign` of -1 on what they take. The earlier ones give way first.

    Under a ban, a flow the other way makes no room for the others.
    """

    held: list[Operation]
    sign: int
    most_kw: Callable[[], float]
    is_a_ban: bool

    def counted_kw(self, operation: Operation) -> float:
        kw = self.sign * operation.supply_kw(POWER)
        return max(0.0, kw) if self.is_a_ban else kw

    @property
    def room_kw(self) -> float:
        return self.most_kw() - sum(map(self.counted_kw, self.held))

    def narrow(self) -> None:
        for operation in self.held:
            most_kw = self.counted_kw(operation) + self.room_kw
            _hold(operation, self.sign, max(0.0, most_kw) if self.is_a_ban else most_kw)


def _hold(operation: Operation, sign: int, most_kw: float) -> None:
    """Keep `sign` times its supply at or under `most_kw`, as far as its range allows."""
    factor = sign * operation.per_kw[POWER]
    if factor > 0:
        operation.highest_kw = clip(most_kw / factor, operation.lowest_kw, operation.highest_kw)
        operation.kw = min(operation.kw, operation.highest_kw)
        return
    least_kw = min(most_kw / factor, operation.highest_kw)
    operation.lowest_kw = max(operation.lowest_kw, least_kw)
    operation.kw = max(operation.kw, least_kw)
    if operation.in_need_kw is not None:
        operation.in_need_kw = max(operation.in_need_kw, least_kw)


class PowerLimits:
    """The limits of one site in one step. `operations` has all of each device's operating points on power."""

    def __init__(self, site: Site, operations: Mapping[str, list[Operation]], demand_kw: float) -> None:
        def of(names: tuple[str, ...]) -> list[Operation]:
            return [operation for name in names for operation in operations[name]]

        def supplied_kw(names: tuple[str, ...]) -> float:
            return sum(operation.supply_kw(POWER) for operation in of(names))

        def uncovered_kw() -> float:
            supplies_kw = [(site.devices[name].may_export, supplied_kw((name,))) for name in site.loads]
            return max(0.0, demand_kw - sum([min(0.0, kw) if may_export else kw for may_export, kw in supplies_kw]))

        self._inverter_kw = site.inverter_kw
        self._tries = 0
        groups = site.power_groups
        limits = [
            _Limit(of(groups.charged_at_home), -1, lambda: max(0.0, supplied_kw(groups.generators)), is_a_ban=True),
            _Limit(of(groups.discharged_at_home), 1, uncovered_kw, is_a_ban=True),
        ]
        if (inverter_kw := site.inverter_kw) is not None:
            held = of(groups.behind_inverter)
            limits += [_Limit(held, sign, lambda: inverter_kw, is_a_ban=False) for sign in (1, -1)]
        self._limits = [limit for limit in limits if limit.held]
        self._ranges_kw = {
            operation: (operation.lowest_kw, operation.highest_kw) for limit in self._limits for operation in limit.held
        }
        self._panels = of(tuple(name for name in groups.behind_inverter if name in site.generation))

    def narrow(self) -> None:
        for limit in self._limits:
            limit.narrow()

    def narrow_if_broken(self) -> bool:
        """Return whether a limit is broken. If that happens again and again, the batteries stay idle for the step."""
        if not (broken := [limit for limit in self._limits if limit.room_kw < -NEGLIGIBLE_KW]):
            return False
        self._tries += 1
        if self._tries < _MOST_TRIES:
            for limit in broken:
                limit.narrow()
            return True
        sun_kw = sum(self._ranges_kw[panel][1] for panel in self._panels)
        share = min(1.0, (self._inverter_kw or 0.0) / sun_kw) if sun_kw else 0.0
        for operation, (_, highest_kw) in self._ranges_kw.items():
            operation.lowest_kw = 0.0
            operation.in_need_kw = None
            operation.highest_kw = share * highest_kw * (operation in self._panels)
        return True

    def bring_within_range(self, points_kw: dict[Operation, float]) -> None:
        for operation in self._ranges_kw:
            points_kw[operation] = clip(points_kw[operation], operation.lowest_kw, operation.highest_kw)


def audit_power_limits(site: Site, supplies_kw: Mapping[str, float], demand_kw: float) -> Iterator[Check]:
    """`supplies_kw` has the power that each device's meter shows it to supply."""
    groups = site.power_groups
    generated_kw = sum(supplies_kw[name] for name in groups.generators)
    charged_kw = sum(max(0.0, -supplies_kw[name]) for name in groups.charged_at_home)
    yield "the charge of batteries without grid_charging", charged_kw, 0.0, max(0.0, generated_kw)
    at_home = [name for name in site.loads if supplies_kw[name] < 0 or not site.devices[name].may_export]
    used_kw = demand_kw - sum(supplies_kw[name] for name in at_home)
    given_kw = sum(max(0.0, supplies_kw[name]) for name in groups.discharged_at_home)
    yield "the discharge of batteries without grid_export", given_kw, 0.0, max(0.0, used_kw)
    if site.inverter_kw is not None:
        through_kw = sum(supplies_kw[name] for name in groups.behind_inverter)
        yield "the inverter's power", through_kw, -site.inverter_kw, site.inverter_kw
