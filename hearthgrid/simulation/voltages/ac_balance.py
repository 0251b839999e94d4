"""Balances the power of a step together with the AC power flow.

The losses depend on the balance, and at a limited connection the balance depends on the losses. Inverters' local rule
and the safeguard react to the voltages that they cause. So the two calculations take turns until they agree, which
without any of these is at once.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hearthgrid.core.series import Floats
from hearthgrid.network.power_flow import NEGLIGIBLE_KW
from hearthgrid.network.voltages.ac_flow import AcFlow, AcState
from hearthgrid.network.voltages.ac_grid import AcGrid
from hearthgrid.network.voltages.feeder import feeders_of
from hearthgrid.network.voltages.settings import VOLT_WATT
from hearthgrid.simulation.case import Case
from hearthgrid.simulation.following import Following
from hearthgrid.simulation.power_balance import PowerBalance, Sites, start_again
from hearthgrid.simulation.voltages.safeguard import Safeguard
from hearthgrid.simulation.voltages.volt_watt import Inverters

_MOST_TURNS = 100
_MOST_TURNS_TO_REACT = 40
# Stores and curtailment that hold a meter at zero are told of a loss to within this, and at most this often.
_UNNOTICED_KW = 1e-4
_MOST_TURNS_TO_NOTICE = 6


class AcStep(NamedTuple):
    """`state` is None if the power flow has no solution.

    `losses_kw` is what each connection supplies beyond the lossless flows. `safeguard_kw` is by site of the grid.
    """

    state: AcState | None
    losses_kw: dict[str, float]
    safeguard_kw: Floats


class AcBalance:
    def __init__(self, case: Case, power: PowerBalance) -> None:
        self._power = power
        self._grid = AcGrid(case.network)
        voltage = case.network.voltage
        self._flows = {frozenset[str](): AcFlow(self._grid)}
        self._inverters = Inverters(self._grid, case.sites) if voltage.local_rule == VOLT_WATT else None
        self._feeders = feeders_of(case.network) if case.kind.shares else []
        self._safeguard = Safeguard(self._grid, self._feeders) if self._feeders and voltage.safeguard else None
        self._forecasts_err = case.terms.forecasts_err
        self._connections = [self._grid.node_of[name] for name in self._grid.connections]

    def balance(
        self, sites: Sites, now: int, line_kw: Sequence[float], following: Following | None, together: Collection[str]
    ) -> bool:
        """As `PowerBalance.balance`. The outcome on the grid is left in `last`."""
        grid = self._grid
        inverters = self._inverters
        flow = self._flow_of(sites)
        steps = [sites[name] for name in grid.sites]
        joint = {name for name in grid.sites if name in together}
        before_kw = {operation: operation.kw for step in sites.values() for operation in step.on_power}
        losses_kw = dict.fromkeys(grid.connections, 0.0)
        moved_kw = np.zeros(len(steps))
        keeping_pv_limits = self._keeping_pv_limits(joint, line_kw)
        state = None
        solved_for_kw = None
        was_limited = False
        if inverters:
            inverters.begin(sites)
        for turn in range(_MOST_TURNS):
            is_limited = self._power.balance(sites, now, line_kw, following, losses_kw, keeping_pv_limits)
            was_limited |= is_limited
            handed_kw = np.array([step.reading.to_lines_kw for step in steps])
            metered_kw = handed_kw[self._connections]
            handed_kw[self._connections] = 0.0
            if solved_for_kw is None or np.abs(handed_kw - solved_for_kw).max() > NEGLIGIBLE_KW / 100:
                state = flow.solve(handed_kw)
                solved_for_kw = handed_kw
            lacking_kw = state.supplied_kw - metered_kw if state else -np.array([*losses_kw.values()])
            lacking = dict(zip(grid.connections, lacking_kw.tolist(), strict=True))
            losses_kw = {name: kw + lacking[name] for name, kw in losses_kw.items()}
            may_react = turn < _MOST_TURNS_TO_REACT
            holds_a_meter = is_limited or bool(following and joint) or self._power.pays_to_export(now)
            needs_telling = holds_a_meter and turn < _MOST_TURNS_TO_NOTICE and np.abs(lacking_kw).max() > _UNNOTICED_KW
            has_reacted = may_react and inverters and inverters.react(state, before_kw)
            if not (has_reacted or needs_telling) and _fits(sites, lacking, is_limited=is_limited):
                if not (may_react and self._safeguard and self._safeguard.act(state, sites, joint, line_kw, moved_kw)):
                    break
                # What has followed the meter stays where it is, or it would undo the correction.
                before_kw = {operation: operation.kw for operation in before_kw}
                following = None
                keeping_pv_limits = joint
                was_limited = True
            if turn < _MOST_TURNS - 1:
                start_again(sites, before_kw)
        _supply(sites, lacking)
        if inverters:
            inverters.end()
        self.last = AcStep(state, losses_kw, moved_kw)
        return was_limited

    def _keeping_pv_limits(self, joint: set[str], line_kw: Sequence[float]) -> set[str]:
        """The sites at which the plant does not undo planned curtailment, since that could break a limit."""
        if not self._forecasts_err:
            return joint
        full = [] if self._safeguard else [feeder for feeder in self._feeders if feeder.is_full_of_feed_in(line_kw)]
        return {site for feeder in full for site in joint.intersection(feeder.sites)}

    def _flow_of(self, sites: Sites) -> AcFlow:
        """A transformer is switched off while its connection is out."""
        limits = {name: sites[name].grid_limits for name in self._grid.stations}
        out = frozenset(
            name for name, limit in limits.items() if limit and not limit.carried_import_kw + limit.carried_export_kw
        )
        if out not in self._flows:
            self._flows[out] = AcFlow(AcGrid(self._grid.network, out))
        return self._flows[out]


def _fits(sites: Sites, lacking_kw: dict[str, float], *, is_limited: bool) -> bool:
    """Whether the connections can supply this much more, with no need to balance again."""
    for name, kw in lacking_kw.items():
        reading = sites[name].reading
        limits = sites[name].grid_limits
        assert limits
        has_room = -limits.carried_export_kw <= reading.import_kw - reading.export_kw + kw <= limits.carried_import_kw
        if abs(kw) > NEGLIGIBLE_KW and (is_limited or not has_room):
            return False
    return True


def _supply(sites: Sites, lacking_kw: dict[str, float]) -> None:
    """Put the rest of the losses on the meters. What a connection cannot carry of them goes unmet."""
    for name, kw in lacking_kw.items():
        reading = sites[name].reading
        limits = sites[name].grid_limits
        assert limits
        net_kw = reading.import_kw - reading.export_kw + kw
        reading.import_kw, reading.export_kw = max(0.0, min(net_kw, limits.carried_import_kw)), max(0.0, -net_kw)
        if net_kw > limits.carried_import_kw + NEGLIGIBLE_KW:
            reading.unmet_electricity_kw += net_kw - limits.carried_import_kw
        reading.to_lines_kw += kw
