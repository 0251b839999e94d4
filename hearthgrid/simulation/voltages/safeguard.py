"""Keeps the sites of a joint plan within the grid's limits when a step turns out otherwise than planned.

A forecast can be wrong, and a device with a lowest power rounds its set-point. If that would break a limit, devices
give way in the plant's order of correction, as they do for a connection's limit. Sites that have left their planned
trade go first, and among those the ones with the most effect. A running appliance is cut last, and fixed demand never,
so a violation can remain.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np

from hearthgrid.agents.devices.meters import POWER
from hearthgrid.agents.devices.operation import POWER_CORRECTIONS, Correction, Operation
from hearthgrid.core.series import Floats
from hearthgrid.network.power_flow import NEGLIGIBLE_KW
from hearthgrid.network.voltages.ac_flow import AcState
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.network.voltages.distflow import linear_quantities
from hearthgrid.network.voltages.feeder import MARGIN_OF_CURRENT, MARGIN_PU, Feeder
from hearthgrid.simulation.power_balance import DeviceReserve, Sites, can_be_switched_off

# A site with less than this share of the greatest effect is left alone, since it would give up much to little purpose.
_LEAST_EFFECT = 0.05
_ALIKE_DIGITS = 2


class Safeguard:
    def __init__(self, grid: AcGrid, feeders: Sequence[Feeder]) -> None:
        self._grid = grid
        self._feeders = feeders

    def act(
        self, state: AcState | None, sites: Sites, joint: Collection[str], planned_kw: Sequence[float], moved_kw: Floats
    ) -> bool:
        """Relieve the worst broken limit of each feeder, and return whether any device has moved.

        `planned_kw` are the planned flows on the lines. What each site gives way is added to `moved_kw`.
        """
        before_kw = moved_kw.sum()
        for feeder in self._feeders if joint else ():
            for effects, excess in self._broken(feeder, state) if state else _beyond_the_linear_model(feeder, sites):
                relief = _Relief(sites, {name: effect for name, effect in effects.items() if name in joint}, excess)
                relief.carry_out(dict(zip(feeder.sites, feeder.handed_kw(planned_kw).tolist(), strict=True)))
                for name, kw in relief.moved_kw.items():
                    moved_kw[self._grid.node_of[name]] += kw
                if relief.moved_kw:
                    break
        return bool(moved_kw.sum() > before_kw + NEGLIGIBLE_KW)

    def _broken(self, feeder: Feeder, state: AcState) -> Iterator[tuple[dict[str, float], float]]:
        """For each broken limit, the worst first: the effect of each kW that a site hands on, and the excess."""
        grid = self._grid
        tree = feeder.tree
        count = len(feeder.nodes)
        voltage = grid.voltage
        pu = state.voltage_pu[feeder.nodes[1:]]
        is_customer = grid.is_customer[feeder.nodes[1:]]
        most_a = (grid.rated_a * grid.max_loading)[feeder.branches]
        current_a = state.current_a[feeder.branches]
        too_low, too_high = (voltage.min_pu - pu) * is_customer, (pu - voltage.max_pu) * is_customer
        shares = np.array([10 * too_low, 10 * too_high, current_a / most_a - 1])  # A tenth of a pu is about the band.
        for kind, place in sorted(np.argwhere(shares > 0).tolist(), key=lambda limit: -shares[limit[0], limit[1]]):
            node = place + 1
            if kind == 0:
                per_kw = -feeder.per_kw(node) * tree.source_pu / max(2 * pu[place] - tree.source_pu, 0.1)
                excess = too_low[place] + MARGIN_PU / 2
            elif kind == 1:
                per_kw = feeder.per_kw(node) * tree.usual_ratio[1, node]
                excess = too_high[place] + MARGIN_PU / 2
            else:
                is_upwards = state.from_kw[feeder.branches[place]] * feeder.upwards[node] > 0
                per_kw = feeder.per_kw(count + node) / pu[place] * (1 if is_upwards else -1 / voltage.power_factor)
                excess = (current_a[place] - most_a[place] * (1 - MARGIN_OF_CURRENT / 2)) / grid.a_per_kva
            yield _notable(feeder, per_kw), excess


def _beyond_the_linear_model(feeder: Feeder, sites: Sites) -> Iterator[tuple[dict[str, float], float]]:
    """Like `Safeguard._broken`, for a step in which the power flow has no solution."""
    handed_kw = np.array([0.0, *(sites[name].reading.to_lines_kw if name else 0.0 for name in feeder.sites[1:])])
    linear = np.empty(2 * len(handed_kw))
    linear_quantities(feeder.tree, handed_kw, linear)
    bounds = np.where(linear > 0, *feeder.usual_bounds[::-1])
    broken = np.flatnonzero(np.abs(linear) > np.abs(bounds) + feeder.tree.margins)
    for quantity in sorted(broken.tolist(), key=lambda row: bounds[row] / linear[row]):
        yield (
            _notable(feeder, np.sign(linear[quantity]) * feeder.per_kw(quantity)),
            abs(linear[quantity] - bounds[quantity]),
        )


def _notable(feeder: Feeder, per_kw: Floats) -> dict[str, float]:
    least = _LEAST_EFFECT * np.abs(per_kw).max()
    return {
        name: effect for name, effect in zip(feeder.sites, per_kw.tolist(), strict=True) if name and abs(effect) > least
    }


def _cannot_catch_up(operation: Operation) -> bool:
    """Whether a device cannot make up later for power that is cut now, as with a running appliance."""
    return operation.reserves.get(POWER) == "converter" and len(operation.per_kw) == 1


class _Relief:
    """Removes the `excess` of one limit. `effects` is how much each kW that a site hands to the network adds to it."""

    def __init__(self, sites: Sites, effects: dict[str, float], excess: float) -> None:
        self._sites = sites
        self._left = excess
        self._sign = 1.0 if sum(effects.values()) < 0 else -1.0
        """1 if the sites have to supply more, and -1 if less."""
        self._effects = dict(
            sorted(((name, abs(effect)) for name, effect in effects.items()), key=lambda ranked_site: -ranked_site[1])
        )
        self.moved_kw: dict[str, float] = {}

    def carry_out(self, planned_kw: dict[str | None, float]) -> None:
        strayed_kw = {
            name: self._sign * (planned_kw[name] - self._sites[name].reading.to_lines_kw) for name in self._effects
        }
        any_kw = dict.fromkeys(self._effects, np.inf)
        for correction in POWER_CORRECTIONS:
            self._turn_down(correction, strayed_kw)
        # A load is switched off only as far as turning all others down would not do.
        strayed_first = sorted(self._effects, key=lambda name: self._spare_kw(name, strayed_kw) <= NEGLIGIBLE_KW)
        room = self._room() if self._sign > 0 else np.inf
        for name in strayed_first:
            for load in filter(can_be_switched_off, self._sites[name].on_power):
                if self._left > room and POWER in load.reserves:
                    room -= load.room_kw(POWER, only_cuts=True)[0] * self._effects[name]
                    self._count(name, -load.supply_kw(POWER))
                    load.kw = 0.0
        for correction in POWER_CORRECTIONS:
            self._turn_down(correction, any_kw)
        self._turn_down(POWER_CORRECTIONS[-1], any_kw, is_last_resort=True)

    def _room(self) -> float:
        """The relief that all devices could give by supplying more, without being switched off."""
        only_cuts = {correction.rank: correction.only_cuts for correction in POWER_CORRECTIONS}
        return sum(
            effect * operation.room_kw(POWER, only_cuts=only_cuts[operation.reserves[POWER]])[0]
            for name, effect in self._effects.items()
            for operation in self._sites[name].on_power
            if POWER in operation.reserves and not _cannot_catch_up(operation)
        )

    def _turn_down(self, correction: Correction, most_kw: dict[str, float], *, is_last_resort: bool = False) -> None:
        reserve = DeviceReserve(correction)
        greatest = max(self._effects.values(), default=1.0)
        for name in self._effects if self._left > 0 else ():
            ranked = self._sites[name].with_rank(correction.rank)
            reserve.offer_devices(name, [entry for entry in ranked if _cannot_catch_up(entry) == is_last_resort])
        for _, alike in groupby(reserve.used_kw, lambda name: round(self._effects[name] / greatest, _ALIKE_DIGITS)):
            rooms_kw = {name: min(reserve.room_kw(name, -self._sign), self._spare_kw(name, most_kw)) for name in alike}
            if self._left > 0 and (relief := sum(kw * self._effects[name] for name, kw in rooms_kw.items())):
                share = min(1.0, self._left / relief)
                for name, kw in rooms_kw.items():
                    reserve.used_kw[name] = self._sign * share * kw
                    self._count(name, share * kw)
                self._left = 0.0 if share < 1 else self._left
        reserve.move_devices()

    def _spare_kw(self, name: str, most_kw: dict[str, float]) -> float:
        return max(0.0, most_kw[name] - self.moved_kw.get(name, 0.0))

    def _count(self, name: str, kw: float) -> None:
        self._left -= kw * self._effects[name]
        if kw > NEGLIGIBLE_KW:
            self.moved_kw[name] = self.moved_kw.get(name, 0.0) + kw
